"""Ionosphere corrections for single-frequency GNSS receivers."""
