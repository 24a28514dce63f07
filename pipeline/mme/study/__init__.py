"""Work that spans several steps."""
