"""Mathematics with no I/O on the loop."""
