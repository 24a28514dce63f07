"""Sparse weights from one grid to another."""
