"""A grid, as the coordinates of our files."""

import numpy as np
import xarray as xr

from mme.formats.space import AREA_ATTRIBUTES, EARTH_RADIUS
from mme.grids.geometry import sphere
from mme.grids.geometry.axes import Axis
from mme.grids.geometry.shapes import Geometry, Mesh, as_latlon

_GEOGRAPHIC = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}


def grid_space(geometry: Geometry) -> xr.Dataset:
    space = xr.Dataset()
    dims = ("lat", "lon") if as_latlon(geometry) else ("y", "x")
    if isinstance(geometry, Mesh):
        latitude, longitude = sphere.to_degrees(geometry.vertices.reshape(*geometry.shape, -1, 3))
        longitude = sphere.wrapped(longitude, geometry.longitude.reshape(*geometry.shape, 1) - 180)
        for name, dim, corners in zip(_GEOGRAPHIC, dims, (latitude, longitude), strict=True):
            space[f"{name}_bnds"] = ((*dims, "vertices"), corners)
            space.coords[dim] = (
                dim,
                np.arange(space.sizes[dim]),
                {"long_name": f"{dim} index", "units": "1"},
            )
    elif geometry.projection is None:
        _add_axis(space, "lat", geometry.y, {**_GEOGRAPHIC["lat"], "axis": "Y"})
        _add_axis(space, "lon", geometry.x, {**_GEOGRAPHIC["lon"], "axis": "X"})
    else:
        for name, axis, angle in (("y", geometry.y, "grid_latitude"), ("x", geometry.x, "grid_longitude")):
            rotated = geometry.projection.rotated
            standard, units = (angle, "degrees") if rotated else (f"projection_{name}_coordinate", "m")
            _add_axis(space, name, axis, {"standard_name": standard, "units": units, "axis": name.upper()})
        space["crs"] = ((), np.int32(0), geometry.projection.attributes)
    if dims == ("y", "x"):
        centres = sphere.to_degrees(geometry.centres().reshape(*geometry.shape, 3))
        for (name, attributes), values in zip(_GEOGRAPHIC.items(), centres, strict=True):
            bounds = {"bounds": f"{name}_bnds"} if isinstance(geometry, Mesh) else {}
            space.coords[name] = (dims, values, attributes | bounds)
    area = geometry.areas().reshape(geometry.shape) * EARTH_RADIUS**2
    space["cell_area"] = (dims, area, dict(AREA_ATTRIBUTES))
    return space


def _add_axis(space: xr.Dataset, name: str, axis: Axis, attributes: dict[str, str]) -> None:
    space.coords[name] = (name, axis.centres, {**attributes, "bounds": f"{name}_bnds"})
    space[f"{name}_bnds"] = ((name, "bnds"), axis.bounds)
