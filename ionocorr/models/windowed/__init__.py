"""Least squares window by window, behind the published methods."""
