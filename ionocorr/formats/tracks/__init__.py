"""Finished positions, as GPX, CSV and NMEA."""
