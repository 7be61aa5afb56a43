"""Finished positions, as CSV, GPX, NMEA, KML and GeoJSON."""
