"""Files to rays: signal choice, arcs, slips and levelling."""
