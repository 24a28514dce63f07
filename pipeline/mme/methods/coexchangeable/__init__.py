"""Reality as one more model, on the descriptors of two periods."""
