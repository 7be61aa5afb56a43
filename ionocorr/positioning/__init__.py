"""Ranges to positions."""
