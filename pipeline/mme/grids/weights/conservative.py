"""First-order conservative weights: the area that each pair of boxes shares (Jones 1999)."""

import numpy as np
from scipy import sparse

from mme.grids.geometry.axes import overlaps
from mme.grids.geometry.shapes import Geometry, as_latlon
from mme.grids.weights.parallels import areas_within_latlon


def shared_areas(target: Geometry, source: Geometry) -> sparse.csr_array:
    """(target box, source box), on the unit sphere."""
    target_latlon, source_latlon = as_latlon(target), as_latlon(source)
    if target_latlon and source_latlon:
        heights = overlaps(*(np.sin(np.radians(grid.y.bounds)) for grid in (target_latlon, source_latlon)))
        widths = overlaps(target_latlon.x.bounds, source_latlon.x.bounds, angular=True)
        return sparse.csr_array(sparse.kron(heights, widths * (np.pi / 180), format="coo"))
    if target_latlon:
        return sparse.csr_array(areas_within_latlon(source, target_latlon).T)
    if source_latlon:
        return areas_within_latlon(target, source_latlon)
    from mme.grids.weights.clipping import areas_within_polygons

    return areas_within_polygons(target, source)


def conservative_weights(target: Geometry, source: Geometry) -> sparse.csr_array:
    """The share of each target box that each source box covers."""
    areas = target.areas()
    return sparse.csr_array(shared_areas(target, source).multiply(1 / np.where(areas > 0, areas, 1)[:, None]))
