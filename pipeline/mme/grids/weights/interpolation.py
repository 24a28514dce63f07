"""Bilinear, bicubic and nearest-neighbour weights, from source centres to target points."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.grids.geometry import sphere
from mme.grids.geometry.axes import Axis
from mme.grids.geometry.shapes import Geometry, Mesh, Rectilinear
from mme.grids.weights import locating

_POINTS = {"bilinear": 2, "bicubic": 4}
_TIE_BREAK = 1e-4
"""Degrees. A point midway between two centres takes the north-eastern one, whatever the rounding."""


def interpolation_weights(target: Geometry, source: Geometry, method: str) -> sparse.csr_array:
    """(target box, source box). A box outside the source has no weights."""
    boxes = target.usable()
    points = target.centres(boxes)
    if method == "nearest":
        weights = _nearest(points, source)
    elif isinstance(source, Rectilinear):
        y, x = _coordinates(points, source)
        weights = _along_axes(y, x, source, _POINTS[method])
    elif len(source.shape) == 2 and min(source.shape) > 1:
        weights = _along_mesh(points, source, _POINTS[method])
    else:
        weights = locating.scattered_weights(points, source, cubic=method == "bicubic")
    found = weights.tocoo()
    # A point on a source centre must not depend on the neighbours, which may be missing.
    real = np.abs(found.data) > 1e-12
    places = (boxes[found.row[real]], found.col[real])
    return sparse.csr_array((found.data[real], places), shape=(target.size, source.size))


def within_source(target: Geometry, source: Geometry) -> Array:
    """Whether each target box has its centre in some source box."""
    return interpolation_weights(target, source, "nearest").sum(axis=1) > 0


def _coordinates(points: Array, source: Rectilinear) -> tuple[Array, Array]:
    return source.projection.from_sphere(points) if source.projection else sphere.to_degrees(points)


def _stencil(axis: Axis, points: Array, count: int) -> tuple[Array, Array]:
    """The (point, node) boxes and Lagrange weights of the ``count`` nearest centres; zero outside."""
    nodes, size, slack = axis.centres, len(axis), 1e-4 * axis.step
    if axis.angular:
        points = sphere.wrapped(points, nodes[0] - slack)
    if axis.cyclic:
        nodes = np.concatenate([nodes - 360, nodes, nodes + 360, nodes + 720])
    inside = (points >= nodes[0] - slack) & (points <= nodes[-1] + slack)
    points = np.clip(np.where(inside, points, nodes[0]), nodes[0], nodes[-1])
    count = min(count, len(nodes))
    first = np.clip(np.searchsorted(nodes, points, side="right") - count // 2, 0, len(nodes) - count)
    boxes = first[:, None] + np.arange(count)
    at, weights = nodes[boxes], np.repeat(inside[:, None].astype(float), count, axis=1)
    for node, other in np.argwhere(~np.eye(count, dtype=bool)):
        weights[:, node] *= (points - at[:, other]) / (at[:, node] - at[:, other])
    return boxes % size, weights


def _along_axes(y: Array, x: Array, source: Rectilinear, count: int) -> sparse.csr_array:
    """Interpolate along rows and columns. A global grid's pole has the mean of the row next to it."""
    nodes, width = source.y.centres, len(source.x)
    south, north = (
        int(source.x.cyclic and source.y.bounds[end, end] == pole and abs(nodes[end] - pole) > 1e-3)
        for end, pole in ((0, -90), (-1, 90))
    )
    rows, row_weights = _stencil(
        replace(source.y, centres=np.concatenate([[-90.0] * south, nodes, [90.0] * north])), y, count
    )
    columns, column_weights = _stencil(source.x, x, count)
    rows = rows - south
    polar = (rows < 0) | (rows >= len(nodes))
    rows = np.clip(rows, 0, len(nodes) - 1)
    weights = locating.weight_rows(
        (rows[:, :, None] * width + columns[:, None, :]).reshape(len(y), -1),
        (np.where(polar, 0, row_weights)[:, :, None] * column_weights[:, None, :]).reshape(len(y), -1),
        source.size,
    )
    point, node = np.nonzero(polar & (row_weights != 0))
    ring = np.outer(row_weights[point, node], source.x.widths / source.x.widths.sum())
    places = (np.repeat(point, width), (rows[point, node, None] * width + np.arange(width)).ravel())
    return weights + sparse.csr_array((ring.ravel(), places), shape=weights.shape)


def _along_mesh(points: Array, source: Mesh, count: int) -> sparse.csr_array:
    """Interpolate in the row and column numbers of a curvilinear grid."""
    rows, columns = locating.fractional_indices(points, source)
    parts = []
    for indices, size, cyclic in zip((rows, columns), source.shape, source.cyclic, strict=True):
        scale = 360 / size if cyclic else 1.0
        axis = Axis.between((np.arange(size + 1) - 0.5) * scale)
        parts.append(_stencil(replace(axis, angular=cyclic, cyclic=cyclic), indices * scale, count))
    (rows_of, row_weights), (columns_of, column_weights) = parts
    weights = locating.weight_rows(
        (rows_of[:, :, None] * source.shape[1] + columns_of[:, None, :]).reshape(len(points), -1),
        (row_weights[:, :, None] * column_weights[:, None, :]).reshape(len(points), -1),
        source.size,
    )
    # The fold of a tripolar grid and the cap round a pole lie between no two rows.
    lost = np.flatnonzero(np.isnan(rows))
    lost = lost[locating.containing_box(points[lost], source) >= 0]
    if not len(lost):
        return weights
    filled = locating.scattered_weights(points[lost], source, cubic=False).tocoo()
    return weights + sparse.csr_array((filled.data, (lost[filled.row], filled.col)), shape=weights.shape)


def _nearest(points: Array, source: Geometry) -> sparse.csr_array:
    """The closest centre along a great circle, for points that lie in some source box."""
    latitude, longitude = sphere.to_degrees(points)
    nudged = sphere.to_vectors(np.minimum(latitude + _TIE_BREAK, 90), longitude + _TIE_BREAK)
    if isinstance(source, Mesh):
        usable = source.usable()
        boxes = usable[sphere.nearest(sphere.tree_of(source.centres(usable)), nudged, 1)]
        inside = locating.containing_box(points, source) >= 0
    else:
        y, x = _coordinates(points, source)
        row, column, around = source.y.containing(y), source.x.containing(x), np.arange(-1, 2)
        inside = (row >= 0) & (column >= 0)
        rows = np.clip(row[:, None] + around, 0, len(source.y) - 1)
        near = rows[:, :, None] * len(source.x) + (column[:, None, None] + around) % len(source.x)
        near = near.reshape(len(points), -1)
        closest = sphere.length(source.centres(near) - nudged[:, None]).argmin(axis=1)
        boxes = np.take_along_axis(near, closest[:, None], axis=1)
    return locating.weight_rows(boxes, inside[:, None].astype(float), source.size)
