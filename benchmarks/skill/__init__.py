"""Scores and coverage, on real and synthetic ensembles."""
