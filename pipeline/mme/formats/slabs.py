"""Fields too large to hold, which are made and written a slab at a time without the cost of loading Dask."""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from mme.arrays import Array

CUTS = "slab_cuts"
"""The key of a variable's encoding that lists, for its leading dimensions, where slabs begin."""


class _Made(BackendArray):
    def __init__(self, make: Callable[..., Array], shape: tuple[int, ...], leading: int) -> None:
        self.make, self.shape, self.leading, self.dtype = make, shape, leading, np.dtype(float)

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._part)

    def _part(self, key: tuple[int | slice, ...]) -> Array:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape[: self.leading], key, strict=False)]
        kept = [slice(None) if index.ndim else 0 for index in chosen]
        return self.make(*map(np.atleast_1d, chosen))[(*kept, *key[self.leading :])]


def in_slabs(
    make: Callable[..., Array], sizes: Mapping[Any, int], cuts: Sequence[Sequence[int]]
) -> xr.Variable:
    """``make`` takes positions along each leading dimension that has ``cuts``, and gives the values there."""
    values = indexing.LazilyIndexedArray(_Made(make, tuple(sizes.values()), len(cuts)))
    return xr.Variable(tuple(sizes), values, encoding={CUTS: cuts})


def append_slabs(path: Path, dataset: xr.Dataset, cuts: dict[Hashable, Sequence[Sequence[int]]]) -> None:
    """Add those fields to a file that holds the rest of the dataset."""
    import netCDF4

    with netCDF4.Dataset(path, "a") as file:
        unattached = set(getattr(file, "coordinates", "").split())
        for name, starts in cuts.items():
            field = dataset.variables[name]
            for dim in field.sizes.keys() - file.dimensions.keys():
                file.createDimension(str(dim), field.sizes[dim])
            chunks, dims = field.encoding.get("chunksizes"), list(map(str, field.dims))
            stored = file.createVariable(str(name), "f8", dims, fill_value=np.nan, chunksizes=chunks)
            labels = sorted(str(label) for label in dataset[name].coords if label not in field.dims)
            stored.setncatts(field.attrs | ({"coordinates": " ".join(labels)} if labels else {}))
            unattached -= set(labels)
            stored.set_auto_maskandscale(False)
            stored.set_var_chunk_cache(2**20)
            parts = ([slice(*ends) for ends in itertools.pairwise([0, *own, None])] for own in starts)
            for slab in itertools.product(*parts):
                stored[slab] = field[slab].values
        # xarray lists here the coordinates that none of the fields that it wrote has.
        if not unattached and "coordinates" in file.ncattrs():
            file.delncattr("coordinates")
