"""The area that two sets of great-circle polygons share (Sutherland and Hodgman 1974, on the sphere)."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.compiled import compiled
from mme.grids.geometry import sphere
from mme.grids.geometry.shapes import Geometry, Rectilinear


def areas_within_polygons(target: Geometry, source: Geometry) -> sparse.csr_array:
    """(target box, source box)."""
    target_boxes, target_corners, target_centres, target_radii = _discs(target, target.usable())
    boxes, corners, centres, radii = _discs(source, _within_reach(source, target_centres, target_radii))
    found = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for row, column in sphere.touching(target_centres, target_radii, centres, radii):
        area = np.zeros(len(row))
        _clip_pairs(corners, target_corners, column, row, area)
        real = area > 1e-13 * np.minimum(radii[column], target_radii[row])
        found.append((area[real], target_boxes[row[real]], boxes[column[real]]))
    area, row, column = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((area, (row, column)), shape=(target.size, source.size))


def _within_reach(source: Geometry, centres: Array, radii: Array) -> Array:
    """The boxes that may touch some discs. A rotated grid's are told by their centres, which is quicker."""
    if not (
        isinstance(source, Rectilinear) and source.projection and source.projection.rotated and radii.size
    ):
        return source.usable()
    reach = radii.max() + np.radians(source.y.widths.max() + source.x.widths.max())
    own = source.centres()
    near = (own >= centres.min(axis=0) - reach) & (own <= centres.max(axis=0) + reach)
    return np.flatnonzero(near.all(axis=1))


def _discs(geometry: Geometry, boxes: Array) -> tuple[Array, Array, Array, Array]:
    """Those of the boxes that have a position, their corners, and a disc round each."""
    corners = geometry.corners(boxes)
    known = np.isfinite(corners).all(axis=(1, 2))
    boxes, corners = boxes[known], np.ascontiguousarray(corners[known])
    centres = sphere.normalised(corners.sum(axis=1))
    return boxes, corners, centres, sphere.radii(corners, centres)


@compiled
def _volume(a: Array, i: int, b: Array, j: int, c: Array, k: int) -> float:
    """The triple product of a[i], b[j] and c[k]: positive if they run anticlockwise."""
    x, y, z = a[i, 0], a[i, 1], a[i, 2]
    bx, by, bz = b[j, 0] - x, b[j, 1] - y, b[j, 2] - z
    cx, cy, cz = c[k, 0] - x, c[k, 1] - y, c[k, 2] - z
    return x * (by * cz - bz * cy) + y * (bz * cx - bx * cz) + z * (bx * cy - by * cx)


@compiled
def _keep_left(polygon: Array, count: int, window: Array, tail: int, head: int, kept: Array) -> int:
    """Write to ``kept`` the part of a polygon left of an edge of ``window``; return its corner count."""
    size, last = 0, count - 1
    before = _volume(window, tail, window, head, polygon, last)
    for corner in range(count):
        side = _volume(window, tail, window, head, polygon, corner)
        if (side >= 0) != (before >= 0):
            share, norm = before / (before - side), 0.0
            for axis in range(3):
                kept[size, axis] = polygon[last, axis] + share * (polygon[corner, axis] - polygon[last, axis])
                norm += kept[size, axis] * kept[size, axis]
            for axis in range(3):
                kept[size, axis] /= math.sqrt(norm)
            size += 1
        if side >= 0:
            for axis in range(3):
                kept[size, axis] = polygon[corner, axis]
            size += 1
        before, last = side, corner
    return size


@compiled
def _clip_pairs(subjects: Array, windows: Array, subject: Array, window: Array, area: Array) -> None:
    """Add each pair's area. A window is a signed fan of triangles, so it need not be convex."""
    room = 8 * subjects.shape[1]
    first, second = np.empty((room, 3)), np.empty((room, 3))
    # A literal 0 would have numba compile each callee again for it.
    apex: Any = np.int64(0)
    for pair in range(len(area)):
        outline = windows[window[pair]]
        for corner in range(1, len(outline) - 1):
            turn = _volume(outline, apex, outline, corner, outline, corner + 1)
            if turn == 0:
                continue
            left, right = (corner, corner + 1) if turn > 0 else (corner + 1, corner)
            count = _keep_left(subjects[subject[pair]], subjects.shape[1], outline, apex, left, first)
            count = _keep_left(first, count, outline, left, right, second)
            count = _keep_left(second, count, outline, right, apex, first)
            for tip in range(1, count - 1):
                base = 1.0
                for axis in range(3):
                    a, b, c = first[0, axis], first[tip, axis], first[tip + 1, axis]
                    base += a * b + b * c + c * a
                piece = 2 * math.atan2(_volume(first, apex, first, tip, first, tip + 1), base)
                area[pair] += piece if turn > 0 else -piece
