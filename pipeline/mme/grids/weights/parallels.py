"""The exact area that great-circle polygons share with latitude-longitude boxes.

Write z for the sine of latitude. By Green's theorem, the area of a polygon that lies between two
meridians and below the parallel z = s is the integral of max(s - z, 0) d(longitude) along the parts
of its edges between those meridians. Along a great circle, the integral of (1 - z) d(longitude) is
the area of the triangle that the arc makes with the north pole, so nothing is approximated, and a
polygon may hold or touch that pole. Southern polygons are mirrored first.
"""

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.grids.geometry import sphere
from mme.grids.geometry.axes import Axis
from mme.grids.geometry.shapes import Geometry, Rectilinear

_NOISE = 1e-13
"""Areas below this share of a polygon's size, in radians, are rounding error."""


def areas_within_latlon(polygons: Geometry, grid: Rectilinear) -> sparse.csr_array:
    """(polygon, box of ``grid``)."""
    parallels = np.unique(np.concatenate([grid.y.bounds.ravel(), [-90, 90]]))
    meridians = np.unique(np.round(sphere.wrapped(grid.x.bounds.ravel()), 12))
    meridians = meridians[np.diff(meridians, append=meridians[0] + 360) > 1e-11]
    row_of = grid.y.containing(Axis.between(parallels).centres)
    column_of = grid.x.containing(Axis.between(np.append(meridians, meridians[0] + 360)).centres)
    heights, limits = np.sin(np.radians(parallels)), np.sin(np.radians(grid.y.bounds[[0, -1], [0, 1]]))
    found = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    finer = max(1.0, grid.size / max(grid.areas().sum(), 1e-12) * _typical_area(polygons))
    for boxes in sphere.blocks(polygons.usable(), max(16, int(8192 / finer))):
        corners = polygons.corners(boxes)
        z, reach = corners[:, 0, 2], sphere.radii(corners, corners[:, 0])
        wanted = (z + reach >= limits[0]) & (z - reach <= limits[1])
        for sign in (1, -1):
            chosen = np.flatnonzero(wanted & ((corners[..., 2].sum(axis=1) >= 0) == (sign > 0)))
            if not len(chosen):
                continue
            mirrored = corners[chosen][:, ::sign] * [1, 1, sign]
            owner, row, column, area = _areas(mirrored, sign * heights[::sign], meridians, column_of >= 0)
            row, column = row_of[::sign][row], column_of[column]
            inside = row >= 0
            places = (chosen[owner][inside], (row * len(grid.x) + column)[inside])
            summed = sparse.coo_array((area[inside], places), shape=(len(boxes), grid.size)).tocsr().tocoo()
            real = summed.data > _NOISE * reach[summed.row]
            found.append((summed.data[real], boxes[summed.row[real]], summed.col[real]))
    area, polygon, box = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((area, (polygon, box)), shape=(polygons.size, grid.size))


def _typical_area(polygons: Geometry) -> float:
    boxes = polygons.usable()
    return float(np.nanmean(sphere.polygon_areas(polygons.corners(boxes[:: max(1, len(boxes) // 100)]))))


def _areas(
    corners: Array, heights: Array, meridians: Array, needed: Array
) -> tuple[Array, Array, Array, Array]:
    """Signed contributions of northern polygons: their polygon, row, column and area."""
    count = corners.shape[1]
    start, end = corners.reshape(-1, 3), np.roll(corners, -1, axis=1).reshape(-1, 3)
    polar = np.abs(_turn(start, end).reshape(-1, count).sum(axis=1)) > 1
    edge, start, end = _split_at_summits(start, end)
    owner = edge // count
    lowest, highest = corners[:, 0, 2].copy(), np.where(polar, 1.0, corners[:, 0, 2])
    np.minimum.at(lowest, owner, start[:, 2])
    np.maximum.at(highest, owner, start[:, 2])
    first_row = np.clip(np.searchsorted(heights, lowest, side="right") - 1, 0, len(heights) - 2)
    last_row = np.clip(np.searchsorted(heights, highest) - 1, first_row, len(heights) - 2)

    edge, column, start, end = _split_at_meridians(start, end, meridians)
    kept = needed[column]
    owner, column, start, end = owner[edge[kept]], column[kept], start[kept], end[kept]
    piece, step = sphere.counted((last_row - first_row + 1)[owner])
    row = first_row[owner[piece]] + step
    # No part of a polygon is below its first row, so that row's lower integral is zero.
    below = _integral_below(start[piece], end[piece], heights[row + 1])
    return owner[piece], row, column[piece], below - np.where(step > 0, np.roll(below, 1), 0.0)


def _sweep(start: Array, end: Array) -> Array:
    """The z component of start x end, without cancellation for a short arc."""
    return start[:, 0] * (end[:, 1] - start[:, 1]) - start[:, 1] * (end[:, 0] - start[:, 0])


def _turn(start: Array, end: Array) -> Array:
    """The change of longitude along each arc, in radians."""
    return np.arctan2(_sweep(start, end), start[:, 0] * end[:, 0] + start[:, 1] * end[:, 1])


def _split_at_summits(start: Array, end: Array) -> tuple[Array, Array, Array]:
    """Cut each arc where it stops rising or falling: the arc that each piece is from, and its ends."""
    normal = np.cross(start, end - start)
    leaving, arriving = (normal[:, 0] * point[:, 1] - normal[:, 1] * point[:, 0] for point in (start, end))
    cut = np.flatnonzero(leaving * arriving < 0)
    summit = sphere.normalised(
        np.abs(arriving[cut, None]) * start[cut] + np.abs(leaving[cut, None]) * end[cut]
    )
    ends = np.concatenate([end, end[cut]])
    ends[cut] = summit
    return np.concatenate([np.arange(len(start)), cut]), np.concatenate([start, summit]), ends


def _split_at_meridians(start: Array, end: Array, meridians: Array) -> tuple[Array, Array, Array, Array]:
    """The arc and the column of each piece, and its ends."""
    angles = np.radians(np.concatenate([meridians + turn for turn in (-720, -360, 0, 360, 720)]))
    longitude = np.arctan2(start[:, 1], start[:, 0])
    first = np.searchsorted(angles, longitude, side="right") - 1
    crossings = np.searchsorted(angles, longitude + _turn(start, end), side="right") - 1 - first
    arc, step = sphere.counted(np.abs(crossings) + 1)
    column = first[arc] + step * np.sign(crossings)[arc]
    starts, ends = start[arc], end[arc]
    cut = np.flatnonzero(step > 0)
    meridian = column[cut] + (crossings[arc[cut]] < 0)
    sine, cosine = np.sin(angles)[meridian], np.cos(angles)[meridian]
    before, after = (np.abs(point[cut, 1] * cosine - point[cut, 0] * sine) for point in (starts, ends))
    share = before / np.maximum(before + after, 1e-300)
    starts[cut] = sphere.normalised(starts[cut] + share[:, None] * (ends[cut] - starts[cut]))
    ends[cut - 1] = starts[cut]
    return arc, column % len(meridians), starts, ends


def _integral_below(start: Array, end: Array, height: Array) -> Array:
    """The integral of max(height - z, 0) d(longitude) along arcs that only rise or only fall."""
    rising = start[:, 2] <= end[:, 2]
    low, high = np.where(rising[:, None], start, end), np.where(rising[:, None], end, start)
    cut = np.flatnonzero((low[:, 2] < height) & (height < high[:, 2]))
    high[cut] = _at_height(low[cut], high[cut], height[cut])
    triangle = 2 * np.arctan2(_sweep(low, high), 1 + sphere.dot(low, high) + low[:, 2] + high[:, 2])
    integral = triangle - (1 - height) * _turn(low, high)
    return np.where(low[:, 2] < height, np.where(rising, integral, -integral), 0.0)


def _at_height(low: Array, high: Array, height: Array) -> Array:
    """Where rising arcs cross their parallels."""
    chord = high - low
    along = sphere.normalised(chord - sphere.dot(chord, low)[:, None] * low)
    # z = low_z cos(t) + along_z sin(t) is a quadratic in tan(t / 2); this is its stable first root.
    rise = height - low[:, 2]
    root = np.sqrt(np.maximum(along[:, 2] ** 2 - rise * (height + low[:, 2]), 0))
    angle = 2 * np.arctan2(rise, along[:, 2] + root)
    angle = np.clip(angle, 0, 2 * np.arcsin(sphere.length(chord) / 2))[:, None]
    return low * np.cos(angle) + along * np.sin(angle)
