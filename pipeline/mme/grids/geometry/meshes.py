"""Checking and rebuilding the corners of curvilinear and unstructured grids."""

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.grids.geometry import sphere
from mme.grids.geometry.shapes import Mesh

_CHECKED = 20_000
"""Corners are judged on about this many boxes."""


def build_mesh(latitude: Array, longitude: Array, corners: Array | None) -> tuple[Mesh, str]:
    """A mesh from centres in degrees and (box, corner, 3) corners, and what was wrong with those.

    ``corners`` may be changed.
    """
    known = (np.abs(latitude) <= 90.001) & (np.abs(longitude) <= 1080)
    # Ocean models give the land that they skip one made-up place, such as (-1, -1).
    marks, counts = np.unique(latitude[latitude == longitude], return_counts=True)
    known &= ~((latitude == longitude) & np.isin(latitude, marks[counts > 2]))
    latitude = np.where(known, np.clip(latitude, -90, 90), np.nan)
    longitude = sphere.wrapped(np.where(known, longitude, np.nan))
    centres = sphere.to_vectors(latitude, longitude)
    flat, cyclic = centres.reshape(-1, 3), (False, False)
    # Ocean grids repeat columns at their seam and a row at their fold; each place must count once.
    usable = _first_of_each_place(flat)
    if usable.sum() < min(4, usable.size):
        raise MmeError("its latitudes and longitudes are missing or all alike. Repair the coordinates.")
    if latitude.ndim == 2:
        cyclic = (_is_cyclic(centres.swapaxes(0, 1)), _is_cyclic(centres))
    vertices = None if corners is None else _checked_corners(flat, corners, usable)
    fault = "" if vertices is not None else "missing" if corners is None else "wrong"
    if vertices is None and latitude.ndim == 2 and min(latitude.shape) > 1:
        vertices = corners_between_centres(centres, cyclic)
    elif vertices is None:
        vertices = _nearest_territories(flat, usable)
    vertices = sphere.anticlockwise(vertices)
    vertices[~(usable & np.isfinite(vertices).all(axis=(1, 2)))] = np.nan
    return Mesh(latitude.shape, latitude.ravel(), longitude.ravel(), vertices, cyclic), fault


def _first_of_each_place(centres: Array) -> Array:
    known = np.flatnonzero(np.isfinite(centres[:, 0]))
    places = np.round(centres[known] * 1e8)
    order = np.lexsort(places.T)
    first = np.zeros(len(centres), dtype=bool)
    first[known[order[np.diff(places[order], axis=0, prepend=np.inf).any(axis=1)]]] = True
    return first


def _is_cyclic(centres: Array) -> bool:
    """Whether the last column is one step short of the first."""
    if centres.shape[1] < 4:
        return False
    step = sphere.length(centres[:, -1] - centres[:, -2])
    seam = sphere.length(centres[:, 0] - centres[:, -1])
    ahead = sphere.length(centres[:, 0] - centres[:, -2]) > 1.2 * step
    known = step + seam > 0
    return bool(known.any() and ((seam < 1.5 * step) & ahead)[known].mean() > 0.8)


def _checked_corners(centres: Array, corners: Array, usable: Array) -> Array | None:
    """Corners in order round each box, or None unless they hold their own centre and no neighbour's."""
    if corners.shape[1] < 3:
        return None
    for corner in range(1, corners.shape[1]):
        # Boxes with fewer corners than the rest are padded with missing values.
        corners[:, corner] = np.where(
            np.isnan(corners[:, corner]), corners[:, corner - 1], corners[:, corner]
        )
    boxes = np.flatnonzero(usable)
    boxes = boxes[:: max(1, len(boxes) // _CHECKED)]
    if not _fit(corners[boxes], centres[boxes]):
        x, y = sphere.seen_from(sphere.normalised(corners.sum(axis=1)), corners)
        corners = np.take_along_axis(corners, np.argsort(np.arctan2(y, x), axis=1)[..., None], axis=1)
        if not _fit(corners[boxes], centres[boxes]):
            return None
    if len(boxes) > 1:
        neighbour = boxes[sphere.nearest(sphere.tree_of(centres[boxes]), centres[boxes], 2)[:, 1]]
        if sphere.encloses(sphere.anticlockwise(corners[boxes]), centres[neighbour], 0.01).mean() > 0.05:
            return None
    # The odd box whose corners are far away would smear its value over half the globe.
    radius = sphere.radii(corners, centres)
    corners[radius > 30 * np.nanquantile(radius[boxes], 0.99)] = np.nan
    return corners


def _fit(corners: Array, centres: Array) -> bool:
    corners = sphere.anticlockwise(corners)
    return bool((sphere.encloses(corners, centres) & (sphere.polygon_areas(corners) > 1e-16)).mean() > 0.95)


def corners_between_centres(centres: Array, cyclic: tuple[bool, ...]) -> Array:
    padded = centres
    for wraps in cyclic:
        before = padded[-1] if wraps else 2 * padded[0] - padded[1]
        after = padded[0] if wraps else 2 * padded[-1] - padded[-2]
        padded = np.concatenate([before[None], padded, after[None]]).swapaxes(0, 1)
    padded = _extended_into_gaps(sphere.normalised(padded))
    nodes = sphere.normalised(padded[:-1, :-1] + padded[:-1, 1:] + padded[1:, 1:] + padded[1:, :-1])
    corners = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)
    return corners.reshape(-1, 4, 3)


def _extended_into_gaps(points: Array) -> Array:
    """Continue rows and columns one step into places with no position, so that their edges have corners."""
    if np.isnan(points).any():
        for view in (points, points[::-1], points.swapaxes(0, 1), points.swapaxes(0, 1)[::-1]):
            view[2:] = np.where(np.isnan(view[2:]), sphere.normalised(2 * view[1:-1] - view[:-2]), view[2:])
    return points


def _nearest_territories(centres: Array, usable: Array) -> Array:
    """Voronoi cells, stopping about half a step beyond the points where there are no more."""
    from scipy.spatial import QhullError, SphericalVoronoi

    points = centres[usable]
    tree = sphere.tree_of(points)
    # On an even lattice the eighth neighbour is about a step and a half away, which no gap is as wide as.
    reach = tree.query(points, min(9, len(points)))[0][:, -1:]
    reach = np.maximum(reach, np.median(reach))
    first, second = sphere.tangent_axes(points)
    fence = []
    for angle in np.arange(8) * np.pi / 4:
        outward = reach * (np.cos(angle) * first + np.sin(angle) * second)
        probes = sphere.normalised(points + outward)
        empty = tree.query(probes)[0] > 0.88 * sphere.length(probes - points)
        fence.append(sphere.normalised(points + 0.6 * outward)[empty])
    posts = np.concatenate(fence)
    posts = np.delete(posts, sphere.tree_of(posts).query_pairs(1e-7, output_type="ndarray")[:, 1], axis=0)
    try:
        diagram = SphericalVoronoi(np.concatenate([points, posts]), threshold=1e-9)
    except (QhullError, ValueError):
        raise MmeError(
            "its points have no bounds, and none can be built from them. Add bounds to the coordinates."
        ) from None
    diagram.sort_vertices_of_regions()
    regions = diagram.regions[: len(points)]
    most = max(map(len, regions))
    vertices = np.full((len(centres), most, 3), np.nan)
    vertices[usable] = diagram.vertices[[region + region[-1:] * (most - len(region)) for region in regions]]
    return vertices
