"""Work on the boxes that have data, a few at a time, since each needs matrices of years by years."""

from collections.abc import Iterator, Mapping

import numpy as np

from mme.arrays import Array, Results

Shapes = Mapping[str, tuple[int, ...]]
_MOST_TILES = 128


def blank_results(shapes: Shapes, boxes: int) -> Results:
    return {name: np.full((boxes, *shape), np.nan) for name, shape in shapes.items()}


def batches(chosen: Array, size: int) -> Iterator[Array]:
    """The positions where ``chosen`` holds, ``size`` at a time."""
    positions = np.flatnonzero(chosen)
    for start in range(0, len(positions), max(size, 1)):
        yield positions[start : start + max(size, 1)]


def fill(results: Results, boxes: Array, found: Results) -> None:
    for name in results.keys() & found.keys():
        results[name][boxes] = found[name]


def tile_seconds(seconds_per_box: float, boxes: int) -> float:
    """The cost to quote to the driver. With such large fields, more tiles cost more than they save."""
    return min(seconds_per_box, _MOST_TILES / boxes)
