"""Observed series as their producers publish them."""
