"""Synthetic archives laid out like CMIP6 and CORDEX, with a chunk for each step of an unlimited time axis."""

import shutil
import zlib
from pathlib import Path
from typing import NamedTuple

import h5py
import netCDF4
import numpy as np
from pyproj import CRS, Transformer

GLOBAL_GRIDS = {"Alpha": (192, 288), "Beta": (160, 320), "Gamma": (192, 384)}
EUR_11 = (412, 424)
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
DISTINCT_FIELDS = 36
"""A field that comes again costs as much to read as a new one, and far less to write."""


class Archive(NamedTuple):
    """With two runs of each model, ``years`` make 2.5 GB."""

    kind: str
    compressed: bool
    years: int

    @property
    def name(self) -> str:
        return f"{self.kind}-{'compressed' if self.compressed else 'plain'}"


def run_files(folder: Path, archive: Archive, members: int) -> list[list[Path]]:
    """The historical and scenario files of each run, written if they are not there."""
    scenario_years = archive.years // 3 + 1
    experiments = {
        "historical": (2015 - archive.years + scenario_years, 2014),
        "ssp245": (2015, 2014 + scenario_years),
    }
    table, year = ("day", (1,) * 365) if archive.kind == "daily" else ("Amon", MONTH_DAYS)
    runs: list[list[Path]] = []
    for model, shape in GLOBAL_GRIDS.items():
        for member in range(1, members + 1):
            runs.append([])
            for experiment, (first, last) in experiments.items():
                name = f"tas_{table}_{model}_{experiment}_r{member}i1p1f1_gn_{first}01-{last}12.nc"
                path = folder / archive.name / name
                if not path.exists() and member == 1:
                    days = np.cumsum([0, *year * (last - first + 1)]) + 365 * (first - 1850)
                    grid = EUR_11 if archive.kind == "rotated" else shape
                    write_file(path, grid, days, compressed=archive.compressed, seed=first + shape[1])
                elif not path.exists():
                    shutil.copyfile(runs[-2][len(runs[-1])], path.with_suffix(".part")).rename(path)
                runs[-1].append(path)
    return runs


def write_file(
    path: Path, shape: tuple[int, int], edges: np.ndarray, *, compressed: bool = True, seed: int = 0
) -> None:
    """``edges`` are those of the time steps, in days since 1850."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".part")
    with netCDF4.Dataset(partial, "w", format="NETCDF4_CLASSIC") as file:
        file.synthetic = "synthetic data for a benchmark"
        file.createDimension("bnds", 2)
        _add_axis(file, "time", edges, units="days since 1850-01-01", calendar="365_day")
        dims, latitude, longitude, said = _rotated(file) if shape == EUR_11 else _global(file, shape)
        packing = {"zlib": compressed, "complevel": 1, "shuffle": compressed, "chunksizes": (1, *shape)}
        tas = file.createVariable("tas", "f4", ("time", *dims), fill_value=1e20, **packing)
        tas.setncatts({"units": "K", "standard_name": "air_temperature", **said})
    latitude, longitude, random = np.radians(latitude), np.radians(longitude), np.random.default_rng(seed)
    climate = 245 + 55 * np.cos(latitude) + random.normal(0, 0.5, shape)
    chunks = []
    for step in range(DISTINCT_FIELDS):
        phases = random.uniform(0, 2 * np.pi, 2)
        weather = 2 * np.cos(5 * latitude + phases[0]) * np.cos(4 * longitude + phases[1])
        field = (climate + weather - 15 * np.sin(latitude) * np.cos(np.pi * step / 6)).astype("<f4")
        shuffled = field.view("u1").reshape(-1, 4).T
        chunks.append(zlib.compress(shuffled.tobytes(), 1) if compressed else field.tobytes())
    with h5py.File(partial, "a") as file:
        stored = file["tas"]
        stored.resize(len(edges) - 1, axis=0)
        for step in range(len(edges) - 1):
            stored.id.write_direct_chunk((step, 0, 0), chunks[step % len(chunks)])
    partial.rename(path)


def _add_axis(file, name, edges, **attributes):
    file.createDimension(name, None if name == "time" else len(edges) - 1)
    file.createVariable(name, "f8", name).setncatts({"bounds": f"{name}_bnds", **attributes})
    file[name][:] = centres = (edges[1:] + edges[:-1]) / 2
    file.createVariable(f"{name}_bnds", "f8", (name, "bnds"))[:] = np.c_[edges[:-1], edges[1:]]
    return centres


def _global(file, shape):
    latitude = _add_axis(file, "lat", np.linspace(-90, 90, shape[0] + 1), units="degrees_north")
    longitude = _add_axis(file, "lon", np.linspace(0, 360, shape[1] + 1), units="degrees_east")
    return ("lat", "lon"), latitude[:, None], longitude, {}


def _rotated(file):
    dims = ("rlat", "rlon")
    edges = [start + 0.11 * np.arange(size + 1) for start, size in zip((-23.43, -28.43), EUR_11, strict=True)]
    y, x = (
        _add_axis(file, dim, own, units="degrees", standard_name=name)
        for dim, own, name in zip(dims, edges, ("grid_latitude", "grid_longitude"), strict=True)
    )
    file.createVariable("rotated_pole", "i4").setncatts(POLE)
    crs = CRS.from_cf(POLE)
    to_true = Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform
    centres, corners = to_true(*np.meshgrid(x, y)), to_true(*np.meshgrid(edges[1], edges[0]))
    file.createDimension("vertices", 4)
    for name, units, values, mesh in zip(("lon", "lat"), ("east", "north"), centres, corners, strict=True):
        said = {"units": f"degrees_{units}", "bounds": f"{name}_vertices"}
        file.createVariable(name, "f8", dims).setncatts(said)
        file[name][:] = values
        file.createVariable(said["bounds"], "f8", (*dims, "vertices"))[:] = box_corners(mesh)
    return dims, centres[1], centres[0], {"grid_mapping": "rotated_pole", "coordinates": "lat lon"}


def box_corners(mesh: np.ndarray) -> np.ndarray:
    """From the (y + 1, x + 1) corners of a grid, the four of each box, anticlockwise."""
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=-1)
