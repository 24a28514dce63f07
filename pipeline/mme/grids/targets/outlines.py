"""How much of each box a polygon covers.

The work is done in the plane of longitude (degrees) and sine of latitude, where equal areas are equal
on the sphere and a latitude-longitude box is a rectangle.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from mme.arrays import Array
from mme.grids.geometry import sphere
from mme.grids.geometry.shapes import Geometry, as_latlon

_LONGEST_EDGE = 0.1
"""Degrees. A region's edges are straight in longitude and latitude, so they curve in the plane."""
_PIECES = 4
"""A great-circle edge is drawn as this many straight ones."""


def _areas_only(shape: Any) -> Any:
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape)))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def closed_ring(x: Array, y: Array, pole: float) -> Any:
    """The polygon within a ring whose longitudes do not jump. One that circles the globe holds its pole."""
    if abs(x[-1] - x[0]) > 180:
        x, y = np.append(x, [x[-1], x[0]]), np.append(y, [np.copysign(pole, y.mean())] * 2)
    return _areas_only(shapely.Polygon(np.column_stack([x, y])))


def _shifted(shape: Any, turn: float) -> Any:
    return shapely.transform(shape, lambda points: points + np.array([turn, 0.0]))


def on_one_turn(shape: Any) -> Any:
    """A shape cut and moved to lie between 180 W and 180 E."""
    if shape.is_empty or (shape.bounds[0] >= -180 and shape.bounds[2] <= 180):
        return shape
    frame = shapely.box(-180, -90, 180, 90)
    turns = (-720, -360, 0, 360, 720)
    return shapely.union_all(
        [_areas_only(_areas_only(_shifted(shape, turn)).intersection(frame)) for turn in turns]
    )


def equal_area(shape: Any) -> Any:
    """From longitude and latitude to the plane."""
    dense = shapely.segmentize(on_one_turn(_areas_only(shape)), _LONGEST_EDGE)
    flat = shapely.transform(
        dense, lambda points: np.column_stack([points[:, 0], np.sin(np.radians(points[:, 1]))])
    )
    return _areas_only(flat).simplify(0)


def covered_shares(outline: Any, geometry: Geometry) -> Array:
    """The share of each box that lies within an outline in the plane."""
    shares = np.zeros(geometry.size)
    for turn in (-360, 0, 360):
        moved = _areas_only(_shifted(outline, turn)) if turn else outline
        shapely.prepare(moved)
        for boxes in sphere.blocks(_boxes_near(geometry, *moved.bounds)):
            shapes = _shapes(geometry, boxes)
            whole = shapely.contains_properly(moved, shapes)
            shares[boxes[whole]] += 1
            rest = np.flatnonzero(~whole)
            rest = rest[shapely.intersects(moved, shapes[rest]) & (shapely.area(shapes[rest]) > 0)]
            for cut in sphere.blocks(rest, 32):
                # A detailed coast is first cut down to the stretch that these boxes can touch.
                stretch = _areas_only(moved.intersection(shapely.box(*shapely.total_bounds(shapes[cut]))))
                shares[boxes[cut]] += shapely.area(shapely.intersection(stretch, shapes[cut])) / shapely.area(
                    shapes[cut]
                )
    return np.where(shares > 1e-9, np.minimum(shares, 1), 0.0)


def _boxes_near(geometry: Geometry, west: float, south: float, east: float, north: float) -> Array:
    if latlon := as_latlon(geometry):
        y, x = np.sin(np.radians(latlon.y.bounds)), latlon.x.bounds
        rows = np.flatnonzero((y[:, 1] > south) & (y[:, 0] < north))
        return (rows[:, None] * len(x) + np.flatnonzero((x[:, 1] > west) & (x[:, 0] < east))).ravel()
    low, high = _reach(geometry)
    return np.flatnonzero((high > [west, south]).all(axis=1) & (low < [east, north]).all(axis=1))


@lru_cache(maxsize=1)
def _reach(geometry: Geometry) -> tuple[Array, Array]:
    """The south-west and north-east corners of a rectangle round each box."""
    low, high = np.full((2, geometry.size, 2), np.nan)
    for boxes in sphere.blocks(geometry.usable()):
        rings, polar = _rings(geometry, boxes)
        low[boxes], high[boxes] = rings.min(axis=1), rings.max(axis=1)
        low[boxes[polar & (rings[:, 0, 1] < 0)], 1], high[boxes[polar & (rings[:, 0, 1] > 0)], 1] = -1, 1
    return low, high


def _rings(geometry: Geometry, boxes: Array) -> tuple[Array, Array]:
    """Each box's outline (box, point, 2) in the plane, and whether it circles a pole."""
    corners = geometry.corners(boxes)
    along = (np.arange(_PIECES) / _PIECES)[:, None]
    points = corners[:, :, None] * (1 - along) + np.roll(corners, -1, axis=1)[:, :, None] * along
    points = sphere.normalised(np.concatenate([points.reshape(len(boxes), -1, 3), corners[:, :1]], axis=1))
    x = np.unwrap(sphere.to_degrees(points)[1], period=360)
    return np.stack([x, points[..., 2]], axis=-1), np.abs(x[:, -1] - x[:, 0]) > 180


def _shapes(geometry: Geometry, boxes: Array) -> Array:
    if latlon := as_latlon(geometry):
        row, column = np.divmod(boxes, len(latlon.x))
        (south, north), (west, east) = np.sin(np.radians(latlon.y.bounds[row])).T, latlon.x.bounds[column].T
        return shapely.box(west, south, east, north)
    rings, polar = _rings(geometry, boxes)
    shapes = shapely.polygons(rings[:, :-1])
    for box in np.flatnonzero(polar | ~shapely.is_valid(shapes)):
        shapes[box] = closed_ring(rings[box, :, 0], rings[box, :, 1], 1.0)
    return shapes
