"""Sets in formats that other people's software reads."""
