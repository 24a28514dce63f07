"""Files that options name: a grid to copy, or a land fraction."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, listing
from mme.formats.zarr_stores import StoredDataset, is_store
from mme.grids.geometry.source import SourceGrid
from mme.grids.read.coordinates import attribute
from mme.grids.read.variable import read_grid

_MASK_NAMES = (
    "sftlf",
    "land_area_fraction",
    "land_binary_mask",
    "lsm",
    "landfrac",
    "landmask",
    "land",
    "mask",
)


@contextmanager
def opened(path: Any, option: str) -> Iterator[Any]:
    """An open NetCDF file. Errors raised inside the block gain the option and the file's name."""
    import netCDF4

    try:
        with StoredDataset(path) if is_store(path) else netCDF4.Dataset(str(path)) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise MmeError(f"{option} {path} cannot be read as NetCDF ({reason}). Give a NetCDF file.") from None
    except MmeError as error:
        raise MmeError(f"{option} {path}: {error}") from None


def _gridded(dataset: Any) -> dict[str, SourceGrid]:
    """The variables that are on a grid, largest first, leaving out coordinates and bounds."""
    variables = dataset.variables
    described = {
        name
        for variable in variables.values()
        for key in ("bounds", "coordinates")
        for name in attribute(variable, key).split()
    }
    found = {}
    for name in sorted(
        set(variables) - described - set(dataset.dimensions), key=lambda n: (-variables[n].size, n)
    ):
        if variables[name].ndim and (grid := read_grid(dataset, name)).geometry is not None:
            found[name] = grid
    return found


class _Everywhere:
    """Stands for a variable over all of a file's dimensions, in a file of coordinates alone."""

    name = ""

    def __init__(self, dataset: Any) -> None:
        variables = dataset.variables.values()
        bounds = {attribute(variable, "bounds") for variable in variables}
        kept = [v for v in variables if v.name not in bounds and not v.name.endswith(("_bnds", "_b"))]
        self.dimensions = tuple({dim: None for variable in kept for dim in variable.dimensions})

    def ncattrs(self) -> list[str]:
        return []


def read_file_grid(path: Any, option: str) -> SourceGrid:
    with opened(path, option) as dataset:
        grid = next(iter(_gridded(dataset).values()), None) or read_grid(dataset, _Everywhere(dataset))
        if grid.geometry is None:
            raise MmeError("it has no grid. Give a file with latitudes and longitudes.")
        return grid


def read_fraction(path: Any) -> tuple[SourceGrid, Array]:
    """A mask's grid and its value from 0 to 1 in each box of the geometry. Missing counts as 0."""
    with opened(path, "--mask") as dataset:
        grids = _gridded(dataset)
        grids.pop("cell_area", None)
        labels = {name: (name.lower(), attribute(dataset[name], "standard_name")) for name in grids}
        known = [name for wanted in _MASK_NAMES for name in grids if wanted in labels[name]]
        if not known and len(grids) != 1:
            raise MmeError(
                f"it needs one gridded variable, or one named sftlf, lsm or mask, "
                f"but has {listing(grids) or 'none'}."
            )
        name = (known or list(grids))[0]
        grid, variable = grids[name], dataset[name]
        values = variable[tuple(slice(None) if dim in grid.dims else 0 for dim in variable.dimensions)]
        stored = [dim for dim in variable.dimensions if dim in grid.dims]
        values = np.nan_to_num(np.ma.filled(values.astype(float), 0.0)).transpose(
            list(map(stored.index, grid.dims))
        )
        if values.min() < -0.01 or not 0 < values.max() < 100.01:
            raise MmeError(
                f"{name} runs from {values.min():g} to {values.max():g}. Give a fraction (0 to 1) or a "
                "percentage that is above 0 somewhere."
            )
        return grid, np.clip(grid.in_order(values) / (100 if values.max() > 1.01 else 1), 0, 1)
