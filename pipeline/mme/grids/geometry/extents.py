"""Latitude-longitude boxes: a domain, or the reach of a grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mme.arrays import Array
from mme.grids.geometry import sphere
from mme.grids.geometry.shapes import Geometry, Rectilinear, as_latlon, latlon_grid


class Box(NamedTuple):
    """In degrees. ``east`` is above ``west``, by at most 360."""

    west: float
    east: float
    south: float
    north: float

    def __str__(self) -> str:
        return ",".join(f"{round(edge, 2) + 0:g}" for edge in self)

    @property
    def circles(self) -> bool:
        return self.east - self.west > 360 - 1e-6

    def as_grid(self) -> Rectilinear:
        return latlon_grid(np.array([self.south, self.north]), np.array([self.west, self.east]))

    @property
    def area(self) -> float:
        return float(self.as_grid().areas()[0])

    def holds_latitude(self, latitude: Array) -> Array:
        return (latitude >= self.south - _SLACK) & (latitude <= self.north + _SLACK)

    def holds_longitude(self, longitude: Array) -> Array:
        return sphere.wrapped(longitude, self.west - _SLACK) <= self.east + _SLACK


_SLACK = 1e-4
GLOBE = Box(-180.0, 180.0, -90.0, 90.0)


def extent_of(geometry: Geometry) -> Box:
    """The smallest box that holds a grid."""
    if latlon := as_latlon(geometry):
        west, east = (-180, 180) if latlon.x.cyclic else latlon.x.bounds[[0, -1], [0, 1]]
        return Box(*map(float, (west, east, *latlon.y.bounds[[0, -1], [0, 1]])))
    south, north, lowest, highest = 90.0, -90.0, [], []
    for boxes in sphere.blocks(_outermost(geometry)):
        corners = geometry.corners(boxes)
        latitude, longitude = sphere.to_degrees(corners)
        south, north = min(south, np.nanmin(latitude)), max(north, np.nanmax(latitude))
        longitude = sphere.wrapped(longitude, longitude[:, :1] - 180)
        polar = np.ptp(longitude, axis=1) > 179
        south = -90 if (latitude[polar] < 0).any() else south
        north = 90 if (latitude[polar] > 0).any() else north
        lowest.append(sphere.wrapped(longitude.min(axis=1)))
        highest.append(lowest[-1] + np.where(polar, 360, np.ptp(longitude, axis=1)))
    return Box(*_longitude_span(np.concatenate(lowest), np.concatenate(highest)), float(south), float(north))


def _outermost(geometry: Geometry) -> Array:
    """Boxes among which are those that reach farthest: of a rotated grid, its rim and any at a pole."""
    if not (isinstance(geometry, Rectilinear) and geometry.projection and geometry.projection.rotated):
        return geometry.usable()
    rim = np.ones(geometry.shape, dtype=bool)
    rim[1:-1, 1:-1] = False
    poles = geometry.projection.from_sphere(np.array([[0.0, 0, 1], [0, 0, -1]]))[0]
    for row in np.searchsorted(geometry.y.centres, poles):
        rim[max(row - 1, 0) : row + 1] = True
    return np.flatnonzero(rim)


def _longitude_span(lowest: Array, highest: Array) -> tuple[float, float]:
    """West and east of the shortest arc that holds every interval."""
    order = np.argsort(lowest)[: np.isfinite(lowest).sum()]
    lowest, reached = lowest[order], np.maximum.accumulate(highest[order])
    before = np.maximum(np.concatenate([[-np.inf], reached[:-1]]), reached[-1] - 360)
    widest = int((lowest - before).argmax())
    if lowest[widest] - before[widest] < 1e-6:
        return -180.0, 180.0
    return float(lowest[widest]), float(before[widest] + 360)


def shared_box(boxes: Sequence[Box]) -> Box | None:
    """The box that all hold, or None. Of two pieces on opposite sides of the globe, the wider."""
    south, north = max(box.south for box in boxes), min(box.north for box in boxes)
    west, east = -180.0, 180.0
    for number, box in enumerate(sorted(box for box in boxes if not box.circles)):
        pieces = [(max(west, box.west + turn), min(east, box.east + turn)) for turn in (0, -360, 360)]
        west, east = max(pieces, key=lambda piece: piece[1] - piece[0]) if number else box[:2]
    return Box(west, east, south, north) if east > west and north > south else None
