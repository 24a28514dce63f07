"""Grids, regridding weights and regions."""
