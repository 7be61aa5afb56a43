"""An estimate to sets of a given size."""
