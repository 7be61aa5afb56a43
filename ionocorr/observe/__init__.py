"""Stations' files to rays: signal choice, arcs, cycle slips and levelling."""
