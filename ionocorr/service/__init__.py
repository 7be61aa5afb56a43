"""The live broadcast: stations in, sets out, unattended."""
