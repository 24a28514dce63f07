"""The spatial part of our files: ``(lat, lon)``, ``(y, x)`` or ``(region)``.

A *space* is a Dataset with the coordinates, their bounds, ``cell_area`` in square metres (NaN where
a table gave no area) and, for a projected grid, the grid mapping ``crs`` with 2-D ``lat`` and ``lon``.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mme.arrays import Array

EARTH_RADIUS = 6_371_000.0
AREA_ATTRIBUTES = {"standard_name": "cell_area", "long_name": "area of the box", "units": "m2"}


def space_dims(dataset: xr.Dataset) -> tuple[str, ...]:
    return tuple(map(str, dataset["cell_area"].dims))


def space_of(dataset: xr.Dataset) -> xr.Dataset:
    """The variables of one of our files that describe its space."""
    dims = set(space_dims(dataset))
    coords = {name: c.variable for name, c in dataset.coords.items() if c.dims and set(c.dims) <= dims}
    bounds = [c.attrs.get("bounds", c.encoding.get("bounds")) for c in coords.values()]
    names = [name for name in ("cell_area", "crs", *bounds) if name in dataset.variables]
    return xr.Dataset({name: dataset[name].variable for name in names}, coords).compute()


def attach_space(dataset: xr.Dataset, space: xr.Dataset) -> xr.Dataset:
    """Add a space's variables, and point every field at its areas and grid mapping."""
    dims = set(space_dims(space))
    joined = dataset.copy()
    joined.update(space.copy())
    for name in (*dataset.data_vars, "cell_area"):
        variable = joined.variables[name]
        if dims <= set(variable.dims):
            if name != "cell_area":
                variable.attrs["cell_measures"] = "area: cell_area"
            if "crs" in space.variables:
                variable.attrs["grid_mapping"] = "crs"
    return joined


def area_weights(dataset: xr.Dataset) -> Array:
    """Each box's weight in an area mean; equal where the areas are not all known."""
    area = np.asarray(dataset["cell_area"].values, dtype=float)
    return area if np.isfinite(area).all() else np.ones_like(area)


def centres(dataset: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Latitude and longitude of every box of a grid."""
    area = dataset["cell_area"]
    latitude, longitude = (
        dataset[name].broadcast_like(area).transpose(*area.dims) for name in ("lat", "lon")
    )
    return latitude, longitude


def region_space(names: Sequence[str], areas: Sequence[float] | Array | None = None) -> xr.Dataset:
    area = np.full(len(names), np.nan) if areas is None else np.asarray(areas, dtype=float)
    return xr.Dataset(
        {"cell_area": ("region", area, dict(AREA_ATTRIBUTES))},
        {"region": ("region", np.array(names, dtype=object), {"long_name": "region"})},
    )


def latlon_space(latitude_edges: Array, longitude_edges: Array) -> xr.Dataset:
    """A latitude-longitude grid from its ascending edges, in degrees."""
    space = xr.Dataset()
    for name, edges, attributes in (
        ("lat", latitude_edges, {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}),
        ("lon", longitude_edges, {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}),
    ):
        bounds = np.column_stack([edges[:-1], edges[1:]]).astype(float)
        space.coords[name] = (name, bounds.mean(axis=1), {**attributes, "bounds": f"{name}_bnds"})
        space[f"{name}_bnds"] = ((name, "bnds"), bounds)
    area = np.outer(np.diff(np.sin(np.radians(latitude_edges))), np.diff(np.radians(longitude_edges)))
    space["cell_area"] = (("lat", "lon"), area * EARTH_RADIUS**2, dict(AREA_ATTRIBUTES))
    return space


def same_space(first: xr.Dataset, second: xr.Dataset) -> bool:
    dims = space_dims(first)
    if dims != space_dims(second) or first["cell_area"].shape != second["cell_area"].shape:
        return False
    pairs = ((first[dim].values, second[dim].values) for dim in dims)
    return all(
        np.allclose(a, b, rtol=0, atol=1e-4) if a.dtype.kind == "f" else (a == b).all() for a, b in pairs
    )
