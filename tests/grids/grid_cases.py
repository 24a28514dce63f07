"""Small files on every kind of grid, holding a field that is known everywhere."""

import uuid

import netCDF4
import numpy as np
import pyproj
import xarray as xr
from scipy.spatial import ConvexHull

from mme.grids.api import SpaceSettings, choose_target
from mme.grids.read.variable import read_grid

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
MAPPINGS = {
    "rotated-pole": {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    },
    "Lambert": {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": [45.0, 60.0],
        "latitude_of_projection_origin": 52.0,
        "longitude_of_central_meridian": 5.0,
    },
    "transverse Mercator": {
        "grid_mapping_name": "transverse_mercator",
        "latitude_of_projection_origin": 54.0,
        "longitude_of_central_meridian": -1.0,
        "scale_factor_at_central_meridian": 1.0,
    },
    "polar stereographic": {
        "grid_mapping_name": "polar_stereographic",
        "straight_vertical_longitude_from_pole": -45.0,
        "latitude_of_projection_origin": 90.0,
        "standard_parallel": 70.0,
    },
}


def vectors(lat, lon):
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def degrees(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def smooth(lat, lon):
    x, y, z = np.moveaxis(vectors(lat, lon), -1, 0)
    return 10 + 3 * x + 2 * y * z + np.sin(2 * y + z)


def _with_field(dataset, dims):
    lat, lon = (
        dataset[name].broadcast_like(dataset.lat + dataset.lon).transpose(*dims) for name in ("lat", "lon")
    )
    return dataset.assign(tas=(dims, smooth(lat.values, lon.values)))


def latlon(lat, lon, lat_bounds=None, lon_bounds=None):
    dataset = xr.Dataset(coords={"lat": ("lat", lat, NORTH), "lon": ("lon", lon, EAST)})
    for name, bounds in (("lat", lat_bounds), ("lon", lon_bounds)):
        if bounds is not None:
            dataset[f"{name}_bnds"] = ((name, "bnds"), bounds)
            dataset[name].attrs["bounds"] = f"{name}_bnds"
    return _with_field(dataset, ("lat", "lon"))


def pairs(edges):
    return np.column_stack([edges[:-1], edges[1:]]).astype(float)


def regular(step=5.0, west=0.0, east=None, south=-90.0, north=90.0):
    east = west + 360 if east is None else east
    y, x = (pairs(np.linspace(a, b, round((b - a) / step) + 1)) for a, b in ((south, north), (west, east)))
    return latlon(y.mean(axis=1), x.mean(axis=1), y, x)


def gaussian(rows=48):
    nodes, weights = np.polynomial.legendre.leggauss(rows)
    edges = np.degrees(np.arcsin(np.clip(np.append(0, np.cumsum(weights)) - 1, -1, 1)))
    return latlon(np.degrees(np.arcsin(nodes)), np.arange(2 * rows) * 180 / rows, pairs(edges))


def unproject(mapping, y, x):
    crs = pyproj.CRS.from_cf(mapping)
    return pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform(*np.meshgrid(x, y))[
        ::-1
    ]


def projected(kind, count=41, mapping=None):
    """About 4,000 km across; 11,000 km round the pole."""
    mapping, rotated = mapping or MAPPINGS[kind], kind == "rotated-pole"
    line = np.linspace(-1, 1, count) * (20 if rotated else 5.5e6 if "polar" in kind else 2e6)
    y, x = line[1:], line
    lat, lon = unproject(mapping, y, x)
    names = ("grid_latitude", "grid_longitude") if rotated else [f"projection_{a}_coordinate" for a in "yx"]
    units = "degrees" if rotated else "m"
    dataset = xr.Dataset(
        {"crs": ((), 0, mapping)},
        {
            "y": ("y", y, {"standard_name": names[0], "units": units}),
            "x": ("x", x, {"standard_name": names[1], "units": units}),
            "lat": (("y", "x"), lat, NORTH),
            "lon": (("y", "x"), lon, EAST),
        },
    )
    dataset = _with_field(dataset, ("y", "x"))
    dataset["tas"].attrs["grid_mapping"] = "crs"
    return dataset


def mesh(lat, lon, corners=None):
    dims = ("j", "i") if lat.ndim == 2 else ("cell",)
    dataset = xr.Dataset(coords={"lat": (dims, lat, NORTH), "lon": (dims, lon, EAST)})
    for name, values in zip(("lat", "lon"), corners or (), strict=False):
        dataset[f"{name}_bnds"] = ((*dims, "vertices"), values)
        dataset[name].attrs["bounds"] = f"{name}_bnds"
    return _with_field(dataset, dims)


def round_boxes(nodes):
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1)


def curvilinear(step=4.0, bounds=True):
    """A global grid whose poles are moved, as an ocean model's are."""
    y, x = np.arange(-90, 90.1, step), np.arange(0, 360.1, step)
    tilt = MAPPINGS["rotated-pole"] | {"grid_north_pole_latitude": 71.0}
    corners = list(map(round_boxes, unproject(tilt, y, x)))
    return mesh(*unproject(tilt, y[1:] - step / 2, x[1:] - step / 2), corners if bounds else None)


def triangles(count=1500, bounds=True):
    """Triangles between points on a spiral, with a corner on the north pole and a triangle over the south."""
    turn = np.arange(count)
    points = vectors(np.degrees(np.arcsin(1 - 2 * turn / (count - 0.5))), turn * 137.50776405)
    corners = points[ConvexHull(points).simplices]
    return mesh(*degrees(corners.sum(axis=1)), degrees(corners) if bounds else None)


def triangle_areas(dataset):
    """By l'Huilier's theorem."""
    corners = vectors(dataset.lat_bnds.values, dataset.lon_bnds.values)
    sides = 2 * np.arcsin(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1) / 2)
    half = sides.sum(axis=1) / 2
    return 4 * np.arctan(np.sqrt(np.tan(half / 2) * np.tan((half[:, None] - sides) / 2).prod(axis=1)))


def grid_of(dataset, name="tas"):
    with netCDF4.Dataset(uuid.uuid4().hex, "w", diskless=True) as file:
        for dim, size in dataset.sizes.items():
            file.createDimension(dim, size)
        for key, variable in dataset.variables.items():
            kind = str if variable.dtype.kind in "OU" else variable.dtype
            stored = file.createVariable(key, kind, variable.dims)
            stored.setncatts(variable.attrs)
            stored[...] = variable.values.astype(object) if kind is str else variable.values
        return read_grid(file, name)


def target_for(*datasets, **options):
    return choose_target(SpaceSettings(**options), {f"M{n}": grid_of(d) for n, d in enumerate(datasets)})


def brought(dataset, target):
    """The dataset's field on a target."""
    grid, space = grid_of(dataset), target.space
    operator = target.operator(grid)
    values = operator.apply(operator.cut(dataset["tas"].transpose(*grid.dims).values))
    return space.assign(tas=(space["cell_area"].dims, values))


def regridded(dataset, **options):
    return brought(dataset, target_for(dataset, **options))


def errors(result):
    return (result["tas"] - _with_field(result, result["tas"].dims)["tas"]).values


def saved(dataset, path):
    dataset.to_netcdf(path)
    return path
