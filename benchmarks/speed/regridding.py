"""CPU-seconds to read a grid and build weights, beside CDO's `gencon` and `genbil`.

The fields are the first step of real files. The last column is the root-mean-square difference from
CDO's result, where the source covers the whole box.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from benchmarks.measure import print_table, run_command, shared_folder, timed
from mme.grids.api import SpaceSettings, choose_target
from mme.grids.geometry.spaces import grid_space
from mme.grids.geometry.sphere import to_degrees
from mme.grids.read import variable as reading
from mme.grids.read.variable import read_grid

CASES = (
    ("tas_Amon_CanESM2*", "tas", {"domain": "arctic"}),
    ("tas_ARC-44*", "tas", {"domain": "arctic"}),
    ("tas_EUR-22*", "tas", {"domain": "uk"}),
    ("tas_Amon_ICON*", "tas", {"grid": 1}),
    ("quarter-degree", "tas", {"grid": 1.875}),
    ("quarter-degree", "tas", {"domain": "uk"}),
)
OPERATORS = {"conservative": "con", "bilinear": "bil"}


def build(path, variable, **options):
    reading._recent.clear()
    with netCDF4.Dataset(path) as dataset:
        grid = read_grid(dataset, variable)
    return grid, choose_target(SpaceSettings(**options), {"source": grid}).operator(grid)


def described(path, variable, output, **options):
    """Write a field on a grid with all its corners, as CDO needs, and return the field."""
    grid, _ = build(path, variable, average="domain")
    geometry = (
        choose_target(SpaceSettings(**options), {"": grid}).layout.geometry if options else grid.geometry
    )
    with netCDF4.Dataset(path) as dataset:
        stored = dataset[variable][0].filled(np.nan)
    values = np.zeros(geometry.shape) if options else grid.in_order(stored).reshape(geometry.shape)
    if len(geometry.shape) == 1:
        shutil.copyfile(path, output)
        return stored
    field = grid_space(geometry).drop_vars(["cell_area", "crs"], errors="ignore")
    dims = ("y", "x") if "y" in field.dims else ("lat", "lon")
    if dims == ("y", "x"):
        field = field.drop_vars(["y", "x", "y_bnds", "x_bnds"])
        corners = to_degrees(geometry.corners(np.arange(geometry.size)).reshape(*geometry.shape, 4, 3))
        for name, bounds in zip(("lat", "lon"), corners, strict=True):
            field[f"{name}_bnds"] = xr.Variable((*dims, "corner"), bounds, encoding={"coordinates": None})
            field[name].attrs["bounds"] = f"{name}_bnds"
    field.assign({variable: (dims, values)}).to_netcdf(output)
    return stored


def quarter_degree(path):
    """A smooth synthetic field on the grid of ERA5."""
    lat, lon = np.linspace(90, -90, 721), np.arange(1440) / 4
    values = 280 + 20 * np.cos(np.radians(lat))[:, None] * np.sin(np.radians(3 * lon))
    xr.Dataset({"tas": (("time", "lat", "lon"), values[None])}, {"lat": lat, "lon": lon}).to_netcdf(path)
    return path


def compare(path, variable, options, method, folder):
    source, target, weights, result = (
        folder / f"{name}.nc" for name in ("source", "target", "weights", "result")
    )
    stored = described(path, variable, source)
    described(path, variable, target, **options)
    (grid, operator), ours = timed(partial(build, path, variable, regrid=method, **options), 2)
    row = [f"{grid.kind} {' x '.join(map(str, grid.shape))}", next(iter(options.values())), method, ours.cpu]
    if grid.kind == "unstructured" and method == "bilinear":
        return [*row, "-", "-"]
    cdo = run_command("cdo", "-s", f"gen{OPERATORS[method]},{target}", source, weights)
    subprocess.run(
        ["cdo", "-s", f"remap,{target},{weights}", source, result], check=True, capture_output=True
    )
    difference = operator.apply(operator.cut(stored)) - xr.load_dataset(result)[variable].squeeze().values
    whole = operator.weights.sum(axis=1).reshape(operator.shape) > 0.999
    return [*row, cdo.cpu, float(np.sqrt(np.nanmean(difference[whole] ** 2)))]


def main():
    if not shutil.which("cdo"):
        sys.exit("This benchmark needs cdo.")
    zoo = shared_folder() / "data/zoo"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fine = quarter_degree(folder / "fine.nc")
        print_table(
            ("source", "target", "method", "mme", "CDO", "rms from CDO (K)"),
            (
                compare(
                    fine if pattern == "quarter-degree" else next(zoo.glob(pattern)), *case, method, folder
                )
                for pattern, *case in CASES
                for method in OPERATORS
            ),
        )


if __name__ == "__main__":
    main()
