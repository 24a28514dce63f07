"""Reading the fields of a large file a few boxes at a time."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.execution.tiles import Tiling

_VALUES = 2**20


def blocks(
    fields: Mapping[str, xr.DataArray], wanted: xr.DataArray, width: int
) -> Iterator[tuple[Array, Results]]:
    """The positions in the flattened space of some ``wanted`` boxes, and their values with the box first.

    ``width`` is about how many values the caller holds for a box.
    """
    dims, numbers, keep = wanted.dims, np.arange(wanted.size).reshape(wanted.shape), wanted.values
    for place in Tiling.cut(wanted.shape, _VALUES // width).places:
        if (kept := keep[place]).any():
            index = dict(zip(dims, place, strict=True))
            parts = {
                n: one.variable.isel(index).compute(scheduler="synchronous") for n, one in fields.items()
            }
            yield (
                numbers[place][kept],
                {n: part.transpose(*dims, ...).values[kept] for n, part in parts.items()},
            )
