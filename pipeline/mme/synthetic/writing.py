"""Writing monthly or daily fields as a modelling centre or a data provider would."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import xarray as xr

from mme.arrays import Array

LABEL = "Synthetic data from `mme sample`. It is not the output of a climate model and not observations."
_EPOCH = "days since 1850-01-01"
_TIME = {"standard_name": "time", "axis": "T", "units": _EPOCH}
_BLOCK_VALUES = 2**20
_NAMES = {
    "tas": {"standard_name": "air_temperature", "long_name": "Near-Surface Air Temperature"},
    "pr": {"standard_name": "lwe_precipitation_rate", "long_name": "Precipitation"},
}
PLAIN_UNITS = {"tas": "degC", "pr": "mm/day"}
CMIP_UNITS = {"tas": "K", "pr": "kg m-2 s-1"}


@dataclass(frozen=True)
class Series:
    """A variable to write."""

    name: str
    units: str
    values: Callable[[Array], Array]
    """From the month of each step to (step, box) in degC or mm/day. It is called in order of time."""


@cache
def month_starts(calendar: str, first: int, last: int) -> Array:
    """The day on which each month starts, from ``first`` to ``last``, counted from January of year 0."""
    dates = [
        cftime.datetime(month // 12, month % 12 + 1, 1, calendar=calendar) for month in range(first, last + 1)
    ]
    return np.asarray(cftime.date2num(dates, _EPOCH, calendar), dtype=float)


def write_series(
    path: Path,
    series: list[Series],
    months: range,
    space: xr.Dataset,
    attributes: Mapping[str, Any],
    *,
    calendar: str = "standard",
    compression: int = 0,
    southward: bool = False,
    daily: bool = False,
) -> None:
    dims, shape = space["cell_area"].dims, space["cell_area"].shape
    rows = slice(None, None, -1 if southward else 1)
    starts, steps = month_starts(calendar, months.start, months.stop), np.array(months)
    if daily:
        starts, steps = np.arange(starts[0], starts[-1] + 1), steps.repeat(np.diff(starts).astype(int))
    frequency = "day" if daily else "mon"
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as dataset:
        dataset.setncatts({"Conventions": "CF-1.8", "synthetic": LABEL, "frequency": frequency, **attributes})
        for dim, size in {"time": len(steps), **space.sizes}.items():
            dataset.createDimension(str(dim), size)
        time = _TIME | {"calendar": calendar, "bounds": "time_bnds"}
        fixed = dict(space.isel({dims[0]: rows}).drop_vars("cell_area").variables)
        fixed["time"] = xr.Variable("time", (starts[:-1] + starts[1:]) / 2, time)
        fixed["time_bnds"] = xr.Variable(("time", "bnds"), np.column_stack([starts[:-1], starts[1:]]))
        for name, variable in fixed.items():
            stored = dataset.createVariable(str(name), variable.dtype, tuple(map(str, variable.dims)))
            stored.setncatts(variable.attrs)
            stored[...] = variable.values
        packing: dict[str, Any] = {"zlib": True, "complevel": compression, "chunksizes": (1, *shape)}
        packing = packing if compression else {}
        for part in series:
            field = dataset.createVariable(
                part.name, "f4", ("time", *map(str, dims)), fill_value=1e20, **packing
            )
            field.setncatts(_attributes(part, projected="crs" in space))
            field.set_auto_mask(False)
            stride = int(np.clip(_BLOCK_VALUES // np.prod(shape), 1, 240))
            for start in range(0, len(steps), stride):
                values = _in_units(part.values(steps[start : start + stride]), part.units)
                field[start : start + stride] = values.reshape(-1, *shape)[:, rows]


def _attributes(series: Series, *, projected: bool) -> dict[str, str]:
    attributes = {**_NAMES[series.name], "units": series.units, "cell_methods": "time: mean"}
    if series.units == CMIP_UNITS["pr"]:
        attributes["standard_name"] = "precipitation_flux"
    return attributes | ({"grid_mapping": "crs", "coordinates": "lat lon"} if projected else {})


def _in_units(values: Array, units: str) -> Array:
    if units == CMIP_UNITS["tas"]:
        values += np.float32(273.15)
    elif units == CMIP_UNITS["pr"]:
        values /= np.float32(86_400)
    values[np.isnan(values)] = 1e20
    return values
