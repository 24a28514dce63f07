"""Sansom's hierarchical emergent constraint."""
