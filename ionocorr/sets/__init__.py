"""The wire format on the server: sets to frames and back, and their delays for arrays of rays."""
