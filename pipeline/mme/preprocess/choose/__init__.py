"""Which files make up which run."""
