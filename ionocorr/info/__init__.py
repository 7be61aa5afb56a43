"""What a file holds, for `info`."""
