"""Satellite range terms, for a fit to files and for the live service."""
