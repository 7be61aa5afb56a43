"""Sets and receiver data to corrected data, positions and scores."""
