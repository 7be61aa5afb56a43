"""Rays to an estimate: one file a method, over shared estimation code."""
