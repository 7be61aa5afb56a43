"""A user's paths and the public archives to documents."""
