"""The decadal mimic: the mean mimic, plus every source's decadal means (Tebaldi and Smith 2009, 3)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, apply, diagonal_matrix, masked_mean, transposed
from mme.checks import Period
from mme.declaring import Options
from mme.errors import MmeError
from mme.execution.job import Field, Job, Kernel
from mme.formats.ensemble import model_index, observed_or_missing
from mme.formats.files import name_of
from mme.formats.fit import Periods
from mme.formats.timeline import steps_within
from mme.mimics.gaussian import mean
from mme.mimics.gaussian.mean import summariser
from mme.mimics.periods import require_series

__all__ = ["Options", "plan", "summariser"]

DECADE = 10
LEAST_DECADES = 3
_FIRST_YEAR = 1950
_LEAST_YEARS = 8


def plan(ensemble: xr.Dataset, options: Options, periods: Periods) -> Job:
    """Calendar decades from the 1950s, or an earlier historical period, to the end of the future one."""
    require_series(ensemble, periods, "decadal", monthly=False, years=5)
    first = min(_FIRST_YEAR, periods.historical.first // DECADE * DECADE)
    steps = steps_within(ensemble, Period(first, (periods.future.last // DECADE + 1) * DECADE - 1))
    observed_steps = steps_within(ensemble, Period(first, periods.historical.last))
    start = ensemble["year"].values // DECADE * DECADE
    decades, years = np.unique(start[steps], return_counts=True)
    decades = decades[years >= _LEAST_YEARS]
    if len(decades) < LEAST_DECADES:
        raise MmeError(
            f"The decadal mimic needs {LEAST_DECADES} calendar decades with {_LEAST_YEARS} years each, and "
            f"{name_of(ensemble)} has {len(decades)} from {first} to {periods.future.last}. "
            "Ingest more years, or use --mimic mean."
        )
    job, units = mean.plan(ensemble, options, periods), ensemble.attrs["variable_units"]
    names, index = model_index(ensemble)
    kernel = partial(
        _with_decades,
        kernel=job.kernel,
        decade_of_step=start[steps] == decades[:, None],
        model_of_run=index == np.arange(len(names))[:, None],
    )
    return replace(
        job,
        kernel=kernel,
        inputs={
            **job.inputs,
            "simulated_years": ensemble["simulated"].isel(time=steps),
            "observed_years": observed_or_missing(ensemble).isel(time=observed_steps),
        },
        outputs={
            **job.outputs,
            "decadal_mean": Field(("model", "decade"), "decadal mean, averaged over runs", units),
            "observed_decadal_mean": Field(("decade",), "decadal mean of the observations", units),
        },
        constants=job.constants.assign_coords(
            decade=("decade", decades.astype("int32"), {"long_name": "first year of the decade"})
        ),
    )


def _with_decades(
    *,
    simulated_years: Array,
    observed_years: Array,
    kernel: Kernel,
    decade_of_step: Array,
    model_of_run: Array,
    **inputs: Array,
) -> Results:
    runs = _means(simulated_years, decade_of_step, _LEAST_YEARS)
    products = _means(observed_years, decade_of_step[:, : observed_years.shape[2]], _LEAST_YEARS)
    return {
        **kernel(**inputs),
        "decadal_mean": transposed(_means(transposed(runs), model_of_run, 1)),
        "observed_decadal_mean": merge_products(products),
    }


def _means(values: Array, groups: Array, least: int) -> Array:
    """Means of the groups (group, member) of the last axis that have ``least`` finite values."""
    means = []
    for members in groups:
        chosen = values[..., members]
        enough = np.isfinite(chosen).sum(axis=-1) >= least
        means.append(np.where(enough, masked_mean(chosen, axis=-1), np.nan))
    return np.stack(means, axis=-1)


def merge_products(means: Array) -> Array:
    """One series from (box, product, decade).

    A plain average would jump where a warm product begins or ends. Each product's offset, by least
    squares with the offsets summing to zero, is removed first.
    """
    present = np.isfinite(means)
    share = present / np.maximum(present.sum(axis=1, keepdims=True), 1)
    normal_matrix = diagonal_matrix(present.sum(axis=2)) - share @ transposed(present)
    departures = np.where(present, means - masked_mean(means, axis=1)[:, None], 0.0).sum(axis=2)
    offsets = apply(np.linalg.pinv(normal_matrix, rcond=1e-9, hermitian=True), departures)
    return masked_mean(means - offsets[..., None], axis=1)
