"""Points, boxes and grids on the sphere."""
