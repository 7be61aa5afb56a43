"""Bytes to arrays and back, one module a format. It knows no model."""
