"""Where a grid's boxes are. Boxes are numbered row by row, and areas are on the unit sphere."""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array
from mme.grids.geometry.axes import Axis
from mme.grids.geometry.projections import Projection
from mme.grids.geometry.sphere import anticlockwise, blocks, polygon_areas, to_vectors


@dataclass(frozen=True, eq=False)
class Rectilinear:
    """Rows and columns, of latitude and longitude or of a projection's coordinates.

    The edges of a latitude-longitude box are parallels and meridians. Those of every other box
    are great circles between its corners.
    """

    y: Axis
    x: Axis
    projection: Projection | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return len(self.y) * len(self.x)

    def _to_sphere(self, y: Array, x: Array) -> Array:
        return self.projection.to_sphere(y, x) if self.projection else to_vectors(y, x)

    def centres(self, boxes: Array | None = None) -> Array:
        row, column = np.divmod(np.arange(self.size) if boxes is None else boxes, len(self.x))
        return self._to_sphere(self.y.centres[row], self.x.centres[column])

    def corners(self, boxes: Array) -> Array:
        """(box, corner, 3), anticlockwise."""
        row, column = np.divmod(boxes, len(self.x))
        y, x = self.y.bounds[row][:, [0, 0, 1, 1]], self.x.bounds[column][:, [0, 1, 1, 0]]
        return anticlockwise(self._to_sphere(y, x)) if self.projection else to_vectors(y, x)

    def areas(self) -> Array:
        if self.projection is None:
            heights = np.diff(np.sin(np.radians(self.y.bounds)))
            return np.outer(heights, np.radians(self.x.widths)).ravel()
        return _areas(self)

    def usable(self) -> Array:
        return np.arange(self.size)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Boxes given one by one: a curvilinear grid (two dimensions) or an unstructured one."""

    shape: tuple[int, ...]
    latitude: Array
    longitude: Array
    vertices: Array
    """(box, corner, 3), anticlockwise; NaN for a box that has no position or repeats another."""
    cyclic: tuple[bool, ...] = (False, False)
    """For each dimension, whether its last box is next to its first."""

    @property
    def size(self) -> int:
        return len(self.latitude)

    def centres(self, boxes: Array | None = None) -> Array:
        chosen = slice(None) if boxes is None else boxes
        return to_vectors(self.latitude[chosen], self.longitude[chosen])

    def corners(self, boxes: Array) -> Array:
        return self.vertices[boxes]

    def areas(self) -> Array:
        return _areas(self)

    def usable(self) -> Array:
        return np.flatnonzero(np.isfinite(self.vertices[:, 0, 0]))


Geometry = Rectilinear | Mesh


def _areas(geometry: Geometry) -> Array:
    pieces = [polygon_areas(geometry.corners(boxes)) for boxes in blocks(np.arange(geometry.size))]
    return np.nan_to_num(np.concatenate(pieces))


def as_latlon(geometry: Geometry) -> Rectilinear | None:
    """The geometry, if its boxes lie between parallels and meridians."""
    return geometry if isinstance(geometry, Rectilinear) and geometry.projection is None else None


def latlon_grid(latitude_edges: Array, longitude_edges: Array) -> Rectilinear:
    return Rectilinear(Axis.between(latitude_edges), Axis.between(longitude_edges, angular=True))
