"""Synthetic archives with a known true climate."""
