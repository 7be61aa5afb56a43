"""Estimate to sets to frames; exports; the live service."""
