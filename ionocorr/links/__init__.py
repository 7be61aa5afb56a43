"""Serial ports, TCP and NTRIP, as streams of bytes."""
