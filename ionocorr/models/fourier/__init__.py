"""Daily curves of the position error and of the vertical delay, behind the method `fourier`."""
