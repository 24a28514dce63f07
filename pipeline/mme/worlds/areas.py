"""Areas of a posterior's space, as weights on its boxes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from mme.arrays import Array
from mme.formats.space import area_weights, region_space
from mme.grids.read.variable import UNNAMED
from mme.worlds.blocks import blocks


@dataclass(frozen=True, eq=False)
class Areas:
    weights: sparse.csc_array
    """Shape (area, box). A row sums to one over the boxes that have a result."""
    space: xr.Dataset
    """The areas as regions."""
    used: xr.DataArray
    """Whether each box has any weight."""

    @classmethod
    def of(cls, posterior: xr.Dataset, parts: sparse.sparray, names: Sequence[str], sizes: Array) -> "Areas":
        """``parts`` (area, box) are in proportion to the weights. An area with no result is left out.

        The ``sizes`` of the areas shrink to the parts of them that have a result.
        """
        known = sparse.csr_array(parts.multiply(_has_result(posterior)))
        totals = known.sum(axis=1)
        kept = np.flatnonzero(totals > 0)
        weights = sparse.csc_array(known[kept].multiply(1 / totals[kept, None]))
        space = region_space(
            [names[int(row)] for row in kept], (sizes * totals)[kept] / parts.sum(axis=1)[kept]
        )
        grid = posterior["cell_area"]
        return cls(
            weights, space, xr.DataArray((weights.sum(axis=0) > 0).reshape(grid.shape), dims=grid.dims)
        )

    @classmethod
    def whole(cls, posterior: xr.Dataset, within: Array | bool = True) -> "Areas":
        """One area of every box, or of those ``within`` it."""
        parts = sparse.csr_array(area_weights(posterior).reshape(1, -1) * within)
        size = (posterior["cell_area"].values.ravel() * within).sum(keepdims=True)
        return cls.of(posterior, parts, [UNNAMED], size)

    def take(self, rows: Array) -> "Areas":
        return Areas(self.weights[rows], self.space.isel(region=rows), self.used)

    def add_up(self, boxes: Array, values: Array) -> Array:
        """What the ``values`` (box, ...) of some boxes add to each mean (area, ...)."""
        return (self.weights[:, boxes] @ values.reshape(len(boxes), -1)).reshape(-1, *values.shape[1:])

    def mean(self, field: xr.DataArray) -> Array:
        """Shape (area, ...), over the boxes where the field is not missing."""
        total = share = np.zeros(())
        for boxes, read in blocks({"field": field}, self.used, field.size // self.used.size):
            known = np.isfinite(read["field"])
            total = total + self.add_up(boxes, np.where(known, read["field"], 0.0))
            share = share + self.add_up(boxes, known)
        return total / np.where(share > 0, share, np.nan)


def _has_result(posterior: xr.Dataset) -> Array:
    return np.isfinite(posterior["change_mean"].compute(scheduler="synchronous").values).ravel()
