"""Fields on maps."""
