"""The field test: the device's bridge between real ports."""
