"""All regions at once."""
