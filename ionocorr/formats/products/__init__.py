"""What analysis centres and missions publish: orbits, biases, coordinates, maps, solar flux and TEC."""
