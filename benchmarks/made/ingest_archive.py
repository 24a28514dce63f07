"""A synthetic monthly archive laid out like CMIP6: shuffled, deflated, and with a chunk for each month."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np

GRIDS = {"Alpha": (192, 288), "Beta": (160, 320), "Gamma": (192, 384)}
EXPERIMENTS = {"historical": (1850, 2014), "ssp245": (2015, 2100)}
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def run_files(folder: Path, members: int) -> list[list[Path]]:
    """The historical and scenario files of each run, written if they are not there."""
    runs = []
    for model, shape in GRIDS.items():
        for member in range(1, members + 1):
            runs.append([])
            for experiment, (first, last) in EXPERIMENTS.items():
                path = folder / f"tas_Amon_{model}_{experiment}_r{member}i1p1f1_gn_{first}01-{last}12.nc"
                if not path.exists() and member == 1:
                    days = np.cumsum([0, *MONTH_DAYS * (last - first + 1)]) + 365 * (first - 1850)
                    write_file(path, shape, days, seed=first + shape[1])
                elif not path.exists():
                    # A copy costs as much to read as a new run, and far less to write.
                    shutil.copyfile(runs[-2][len(runs[-1])], path.with_suffix(".part")).rename(path)
                runs[-1].append(path)
    return runs


def write_file(path: Path, shape: tuple[int, int], edges: np.ndarray, seed: int = 0) -> None:
    """``edges`` are those of the time steps, in days since 1850."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".part")
    axes = {
        "time": (edges, "days since 1850-01-01"),
        "lat": (np.linspace(-90, 90, shape[0] + 1), "degrees_north"),
        "lon": (np.linspace(0, 360, shape[1] + 1), "degrees_east"),
    }
    with netCDF4.Dataset(partial, "w", format="NETCDF4_CLASSIC") as file:
        file.synthetic = "synthetic data for a benchmark"
        file.createDimension("bnds", 2)
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values) - 1)
            file.createVariable(name, "f8", name).setncatts({"units": units, "bounds": f"{name}_bnds"})
            file[name][:] = (values[1:] + values[:-1]) / 2
            file.createVariable(f"{name}_bnds", "f8", (name, "bnds"))[:] = np.c_[values[:-1], values[1:]]
        file["time"].calendar = "365_day"
        packing = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": (1, *shape)}
        tas = file.createVariable("tas", "f4", tuple(axes), fill_value=1e20, **packing)
        tas.setncatts({"units": "K", "standard_name": "air_temperature"})
        latitude, longitude = np.radians(file["lat"][:].data)[:, None], np.radians(file["lon"][:].data)
        random = np.random.default_rng(seed)
        climate = 245 + 55 * np.cos(latitude) + random.normal(0, 0.5, shape)
        for step, day in enumerate(file["time"][:].data):
            phases = random.uniform(0, 2 * np.pi, 2)
            weather = 2 * np.cos(5 * latitude + phases[0]) * np.cos(4 * longitude + phases[1])
            tas[step] = climate + weather + day / 4e4 - 15 * np.sin(latitude) * np.cos(2 * np.pi * day / 365)
    partial.rename(path)
