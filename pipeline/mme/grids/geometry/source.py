"""The grid of an input file, and whether two grids are the same."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mme.arrays import Array
from mme.grids.geometry import sphere
from mme.grids.geometry.axes import ROUNDING, matching_boxes
from mme.grids.geometry.shapes import Geometry, Rectilinear


@dataclass(frozen=True, eq=False)
class SourceGrid:
    dims: tuple[str, ...]
    """The file's spatial dimensions, rows first."""
    shape: tuple[int, ...]
    kind: str
    description: str
    fingerprint: str
    """Equal for files whose boxes are the same and are stored in the same order."""
    geometry: Geometry | None = None
    """None for a point or for named regions."""
    order: tuple[Array, ...] = ()
    """For each dimension, where the file stores each of the geometry's rows or columns."""
    names: tuple[str, ...] = ()
    """The regions of a file that has no geometry."""
    notes: tuple[str, ...] = ()

    def stored(self, boxes: Array) -> tuple[Array, ...]:
        """Where the file stores boxes of the geometry: an index for each dimension."""
        if self.geometry is None:
            return np.unravel_index(boxes, self.shape) if self.shape else ()
        indices = np.unravel_index(boxes, self.geometry.shape)
        return tuple(order[index] for order, index in zip(self.order, indices, strict=True))

    def in_order(self, field: Array) -> Array:
        """A stored field, as one value for each box of the geometry."""
        return field[np.ix_(*self.order)].ravel()


def same_boxes(target: Geometry, source: Geometry, *, edges_too: bool) -> Array | None:
    """The source box that each target box is, or -1; None unless the boxes differ only by rounding."""
    if isinstance(target, Rectilinear) and isinstance(source, Rectilinear):
        if not _same_projection(target, source):
            return None
        rows = matching_boxes(target.y, source.y, edges_too=edges_too)
        columns = matching_boxes(target.x, source.x, edges_too=edges_too)
        if rows is None or columns is None:
            return None
        found = (rows[:, None] >= 0) & (columns >= 0)
        return np.where(found, rows[:, None] * len(source.x) + columns, -1).ravel()
    if target.shape != source.shape:
        return None
    boxes = target.usable()
    for block in sphere.blocks(boxes):
        centres = target.centres(block)
        slack = 2 * ROUNDING * sphere.radii(target.corners(block), centres) + 1e-6
        if not (sphere.length(centres - source.centres(block)) <= slack).all():
            return None
    return np.where(np.isin(np.arange(target.size), boxes), np.arange(target.size), -1)


def _same_projection(target: Rectilinear, source: Rectilinear) -> bool:
    if target.projection is None or source.projection is None:
        return target.projection is source.projection
    y, x = target.y.bounds[[0, 0, -1], [0, 0, 1]], target.x.bounds[[0, -1, -1], [0, 1, 1]]
    apart = sphere.length(target.projection.to_sphere(y, x) - source.projection.to_sphere(y, x))
    first = np.array([0])
    return bool(apart.max() <= 2 * ROUNDING * sphere.radii(target.corners(first), target.centres(first))[0])


def same_grid(first: SourceGrid, second: SourceGrid) -> bool:
    if first.fingerprint == second.fingerprint:
        return True
    if first.geometry is None or second.geometry is None:
        return first.geometry is second.geometry and sorted(first.names) == sorted(second.names)
    if first.geometry.shape != second.geometry.shape:
        return False
    boxes = same_boxes(first.geometry, second.geometry, edges_too=False)
    return boxes is not None and bool((boxes[first.geometry.usable()] >= 0).all())


def distinct_grids(grids: Iterable[SourceGrid]) -> list[list[SourceGrid]]:
    """Group grids that differ only by rounding, latitude order or longitude convention.

    A group's first grid is one with bounds of its own if any has them, whatever the order given.
    """
    groups: list[list[SourceGrid]] = []
    for grid in sorted(grids, key=lambda grid: (len(grid.notes), grid.fingerprint)):
        for group in groups:
            if grid.fingerprint == group[-1].fingerprint or same_grid(group[0], grid):
                group.append(grid)
                break
        else:
            groups.append([grid])
    return groups
