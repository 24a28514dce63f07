"""Other implementations, for benchmarks and tests to set ours beside."""
