"""Small NetCDF files in the forms that archives have, and the seasonal means that they should give."""

import warnings
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pytest

import mme

EPOCH = "days since 1850-01-01"
LATITUDES, LONGITUDES = (-45.0, 45.0), (-120.0, 0.0, 120.0)
AREA = np.zeros((2, 3))


def months(first, last):
    """(year, month) from one to another; a plain year is its January or its December."""
    first, last = (first, 1) if np.isscalar(first) else first, (last, 12) if np.isscalar(last) else last
    return [(n // 12, n % 12 + 1) for n in range(first[0] * 12 + first[1] - 1, last[0] * 12 + last[1])]


def day(year, month, calendar="standard", units=EPOCH):
    """The time at which a month begins; month 13 is the next January."""
    date = cftime.datetime(year + (month - 1) // 12, (month - 1) % 12 + 1, 1, calendar=calendar)
    return float(cftime.date2num(date, units, calendar))


def month_bounds(steps, calendar="standard", units=EPOCH):
    return np.array([[day(y, m, calendar, units), day(y, m + 1, calendar, units)] for y, m in steps])


def celsius(year, month):
    """Different in every month of a century, so that a misplaced step shows."""
    return 5 + month + (year % 100) / 8


def seasonal_mean(year, season=tuple(range(1, 13)), calendar="standard", truth=celsius):
    steps = [(year - (month > season[-1]), month) for month in season]
    return np.average(
        [truth(*step) for step in steps], weights=np.diff(month_bounds(steps, calendar)).ravel()
    )


def write(path, values, times, *, bounds=None, name="tas", units="K", time=None, attributes=None, **more):
    """``values`` has the shape (time,) or that of ``dims``; ``time`` and ``variable`` are attributes."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    time_name = more.get("time_name", "time")
    coordinates = {time_name: times, "lat": more.get("lat", LATITUDES), "lon": more.get("lon", LONGITUDES)}
    coordinates |= more.get("extra", {})
    dims = more.get("dims", (time_name, *more.get("extra", {}), "lat", "lon"))
    values = np.asarray(values)
    if values.ndim == 1:
        values = values.reshape([-1 if dim == time_name else 1 for dim in dims])
    with netCDF4.Dataset(path, "w", format=more.get("format", "NETCDF4")) as file:
        file.setncatts(attributes or {})
        for dim in dims:
            labels = np.asarray(coordinates[dim])
            file.createDimension(dim, None if dim == more.get("unlimited") else len(labels))
            file.createVariable(dim, str if labels.dtype.kind == "U" else labels.dtype, dim)[:] = labels
        for dim, text in (("lat", "degrees_north"), ("lon", "degrees_east")):
            if dim in dims:
                file[dim].units = text
        if time_name in dims:
            file[time_name].setncatts({"units": EPOCH} if time is None else time)
        if bounds is not None:
            file.createDimension("bnds", 2)
            file.createVariable("edges", "f8", (time_name, "bnds"))[:] = bounds
            file[time_name].setncattr(more.get("bounds_attribute", "bounds"), "edges")
        field = file.createVariable(name, more.get("dtype", "f8"), dims, **more.get("storage", {}))
        field.setncatts(({"units": units} if units else {}) | more.get("variable", {}))
        field.set_auto_maskandscale(False)
        field[:] = np.broadcast_to(values, [len(coordinates[dim]) for dim in dims])
    return path


def monthly(path, first=2000, last=2002, *, calendar="standard", epoch=EPOCH, values=None, shift=0.0, **more):
    """Monthly temperature in kelvin, with bounds, unless told otherwise."""
    steps = months(first, last)
    bounds = month_bounds(steps, calendar, epoch)
    if values is None:
        values = np.array([celsius(*step) for step in steps]) + 273.15 + shift
    elif np.isscalar(values):
        values = np.full(len(steps), values)
    defaults = {
        "times": bounds.mean(axis=1),
        "bounds": bounds,
        "time": {"units": epoch, "calendar": calendar},
    }
    return write(path, values, **defaults | more)


def cmip(folder, model="Alpha", experiment="historical", first=2000, last=2002, member="r1i1p1", **more):
    """A file whose identity is in its name only."""
    dates = "-".join("".join(map(str, np.atleast_1d(end))) for end in (first, last))
    name = f"{more.get('name', 'tas')}_Amon_{model}_{experiment}_{member}_{dates}.nc"
    return monthly(Path(folder) / name, first, last, **more)


def ingest(paths, **options):
    return mme.ingest(paths, **{"workers": 1, **options})


def series(ensemble, source=0, field="simulated"):
    """One source's values in the first box, by year."""
    values = ensemble[field].values[source]
    return dict(zip(ensemble["year"].values.tolist(), values.reshape(len(values), -1)[:, 0], strict=True))


def expected(years, season=tuple(range(1, 13)), calendar="standard", shift=0.0, tolerance=1e-9):
    means = {year: seasonal_mean(year, season, calendar) + shift for year in years}
    return pytest.approx(means, abs=tolerance)


def missing_years(ensemble, source=0):
    return [year for year, value in series(ensemble, source).items() if np.isnan(value)]


def refusal(paths, **options):
    with pytest.raises(mme.MmeError) as caught, warnings.catch_warnings():
        warnings.simplefilter("ignore", mme.MmeWarning)
        ingest(paths, **options)
    return str(caught.value)


def runs_of(ensemble):
    return list(zip(ensemble["model"].values.tolist(), ensemble["member"].values.tolist(), strict=True))
