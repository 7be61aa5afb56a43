"""Satellite range terms: their fit, their tracker and their sets."""
