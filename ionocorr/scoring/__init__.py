"""Errors at known places."""
