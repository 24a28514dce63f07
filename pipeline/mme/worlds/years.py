"""The expected climate of each year in an area mean, from a smooth posterior of its boxes."""

import numpy as np
import xarray as xr

from mme.arrays import Array, transposed
from mme.formats.fit import Periods
from mme.methods.curves.crossing import crossing
from mme.worlds.areas import Areas
from mme.worlds.blocks import blocks
from mme.worlds.means import as_regions

_AVERAGED = ("anomaly_mean", "anomaly_quantile", "observed_anomaly")


def has_years(posterior: xr.Dataset) -> bool:
    return "curve_loading" in posterior


def area_years(posterior: xr.Dataset, areas: Areas) -> xr.Dataset:
    """The yearly fields, with a region for each area.

    A year's interval is the mean of the boxes', narrowed as far as their loadings on the models cancel.
    That is exact for boxes with the same degrees of freedom and no limit in reach.
    """
    basis, loading = _basis(posterior), areas.mean(posterior["curve_loading"])
    together = np.zeros((len(loading), len(basis)))
    for boxes, read in blocks({"loading": posterior["curve_loading"]}, areas.used, basis.size):
        together += areas.add_up(boxes, _scale(read["loading"], basis))
    narrowing = np.divide(_scale(loading, basis), together, out=np.ones_like(together), where=together > 0)
    results = {name: areas.mean(posterior[name]) for name in _AVERAGED}
    mean = results["anomaly_mean"][:, None]
    results["anomaly_quantile"] = mean + narrowing[:, None] * (results["anomaly_quantile"] - mean)
    return as_regions(results, posterior, areas)


def area_crossings(posterior: xr.Dataset, areas: Areas) -> xr.Dataset:
    """When each area's mean first passes the posterior's thresholds."""
    loading, year = areas.mean(posterior["curve_loading"]), posterior["year"].values
    results = crossing(
        areas.mean(posterior["anomaly_mean"]),
        transposed(loading) @ loading,
        _basis(posterior),
        areas.mean(posterior["degrees_of_freedom"]).round(1),
        thresholds=tuple(posterior["threshold"].values),
        quantiles=tuple(posterior["quantile"].values),
        years=year,
        start=int(np.flatnonzero(_baseline(posterior)).mean()),
    )
    return as_regions(results, posterior, areas)


def _baseline(posterior: xr.Dataset) -> Array:
    year, period = posterior["year"].values, Periods.of(posterior).historical
    return (year >= period.first) & (year <= period.last)


def _basis(posterior: xr.Dataset) -> Array:
    basis = posterior["basis"].values
    return basis - basis[_baseline(posterior)].mean(axis=0)


def _scale(loading: Array, basis: Array) -> Array:
    """Of each year's Student-t, shape (box, time)."""
    products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    return np.sqrt(np.maximum((transposed(loading) @ loading).reshape(len(loading), -1) @ products.T, 0))
