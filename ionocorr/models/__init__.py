"""Rays to an estimate."""
