"""Corrections from public data, for a user who runs no network."""
