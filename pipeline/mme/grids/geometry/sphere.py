"""Points and polygons on the unit sphere. A point is a vector along the last axis."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from mme.arrays import Array


def to_vectors(latitude: Array, longitude: Array) -> Array:
    latitude, longitude = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def to_degrees(points: Array) -> tuple[Array, Array]:
    """Latitude, and longitude from -180 to 180."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def wrapped(longitude: Any, west: Any = -180.0) -> Any:
    """The same meridian within 360 degrees east of ``west``; unchanged if it is there already."""
    return longitude - 360 * np.floor((longitude - west) / 360)


def dot(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def normalised(vectors: Array) -> Array:
    size = length(vectors)[..., None]
    return vectors / np.where(size > 0, size, np.nan)


def triangle_areas(first: Array, second: Array, third: Array) -> Array:
    """Signed areas, positive anticlockwise (Van Oosterom and Strackee 1983)."""
    # Differences keep the digits of a small triangle.
    volume = dot(first, np.cross(second - first, third - first))
    return 2 * np.arctan2(volume, 1 + dot(first, second) + dot(second, third) + dot(third, first))


def polygon_areas(corners: Array) -> Array:
    """Signed areas of polygons (polygon, corner, 3) with great-circle edges."""
    areas = np.zeros(len(corners))
    for block in blocks(np.arange(len(corners))):
        part = corners[block]
        areas[block] = triangle_areas(part[:, :1], part[:, 1:-1], part[:, 2:]).sum(axis=1)
    return areas


def anticlockwise(corners: Array) -> Array:
    backward = polygon_areas(corners) < 0
    return np.where(backward[:, None, None], corners[:, ::-1], corners) if backward.any() else corners


def encloses(corners: Array, points: Array, slack: float = 1e-9) -> Array:
    """Whether convex anticlockwise polygons hold their points; ``slack`` is a share of an edge's length."""
    edges = np.roll(corners, -1, axis=-2) - corners
    sides = dot(np.cross(edges, points[..., None, :] - corners), corners)
    return (sides >= -slack * dot(edges, edges)).all(axis=-1) & (dot(corners[..., 0, :], points) > 0)


def radii(corners: Array, centres: Array) -> Array:
    """The chord from each centre to its farthest corner."""
    return np.max([length(corner - centres) for corner in corners.swapaxes(0, 1)], axis=0)


def tangent_axes(points: Array) -> tuple[Array, Array]:
    """Two perpendicular directions along the surface at each point, anticlockwise."""
    away = np.where(np.abs(points[..., 2:]) < 0.9, [0.0, 0.0, 1.0], [1.0, 0.0, 0.0])
    first = normalised(np.cross(away, points))
    return first, np.cross(points, first)


def seen_from(points: Array, others: Array) -> tuple[Array, Array]:
    """The coordinates of ``others`` (point, other, 3) in the plane that touches each point."""
    first, second = tangent_axes(points)
    return dot(others, first[:, None]), dot(others, second[:, None])


def tree_of(points: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False, compact_nodes=False)


def nearest(tree: Any, points: Array, count: int) -> Array:
    """The positions (point, neighbour) of each point's nearest neighbours, closest first."""
    count = min(count, tree.n)
    return tree.query(points, count)[1].reshape(len(points), count)


def touching(
    centres: Array, radii: Array, others: Array, other_radii: Array
) -> Iterator[tuple[Array, Array]]:
    """The positions of the pairs of discs that overlap, a block at a time.

    The others are sorted into cubes so wide that only those round a disc's own can hold its neighbours.
    """
    for own, theirs in itertools.product(_by_size(radii), _by_size(other_radii)):
        width = max(radii[own].max() + other_radii[theirs].max(), 2e-6)
        count = int(2 / width) + 4
        keys, their_keys = (
            ((points + 1) / width + 1).astype(np.int64) @ [count**2, count, 1]
            for points in (centres[own], others[theirs])
        )
        order = np.argsort(their_keys, kind="stable")
        piles = keys[:, None] + np.add.outer([-count, 0, count], [-1, 0, 1]).ravel() * count
        first, stop = (np.searchsorted(their_keys[order], piles + end).ravel() for end in (-1, 2))
        counts = stop - first
        for block in np.split(np.arange(counts.size), np.flatnonzero(np.diff(counts.cumsum() >> 18)) + 1):
            pile, place = counted(counts[block])
            one, other = own[block[pile] // 9], theirs[order[first[block][pile] + place]]
            near = length(centres[one] - others[other]) <= radii[one] + other_radii[other]
            yield one[near], other[near]


def _by_size(radii: Array) -> list[Array]:
    """Discs of like size are searched together, so that one large disc does not widen every search."""
    size_class = np.floor(np.log2(radii + 1e-12) / 2)
    return [np.flatnonzero(size_class == size) for size in np.unique(size_class)]


def counted(counts: Array) -> tuple[Array, Array]:
    """Each position repeated ``counts`` times, and a count from zero within its repeats."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def blocks(positions: Array, size: int = 16_384) -> Iterator[Array]:
    """Pieces small enough that the arrays made from them stay in the processor's cache."""
    return (positions[start : start + size] for start in range(0, len(positions), size))
