"""Scoring methods on models left out in turn."""
