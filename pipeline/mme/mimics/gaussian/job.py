"""The job shared by mimics that give each source a descriptor estimate and its covariance J."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, masked_mean
from mme.execution.job import STATUS, Field, Job
from mme.formats.ensemble import labels, model_index, observed_or_missing
from mme.formats.fit import Periods, descriptor_coords, sources
from mme.formats.status import Status, first_fault
from mme.formats.timeline import steps_within
from mme.mimics.gaussian import earlier
from mme.mimics.gaussian.summary import (
    Summarise,
    Summary,
    Window,
    combine_products,
    covariance_with_changes,
    with_changes,
)

Describe = Callable[[Array, Array, Array], tuple[Summary, Summary, Summary]]
"""From the historical runs, the future runs and the observed products to a summary of each."""


def plan_series(
    ensemble: xr.Dataset, periods: Periods, descriptors: dict[str, str], summarise: Summarise
) -> Job:
    """A job that applies ``summarise`` to each period, and keeps the years that earlier pairs need."""
    names, index = model_index(ensemble)
    windows = Window.within(ensemble, periods.historical), Window.within(ensemble, periods.future)
    describe = partial(_describe_series, summarise=summarise, windows=windows, index=index, models=len(names))
    return earlier.keep_record(plan_gaussian(ensemble, periods, descriptors, describe), ensemble, periods)


def plan_gaussian(
    ensemble: xr.Dataset, periods: Periods, descriptors: dict[str, str], describe: Describe
) -> Job:
    historical, future = steps_within(ensemble, periods.historical), steps_within(ensemble, periods.future)
    constants = sources(ensemble).merge(descriptor_coords(descriptors))
    for dim in ("observed_descriptor", "observed_descriptor_2"):
        constants.coords[dim] = labels(dim, descriptors, "historical descriptor")
    return Job(
        partial(fit_sources, describe=describe, expect_observations="observed" in ensemble),
        inputs={
            "historical": ensemble["simulated"].isel(time=historical),
            "future": ensemble["simulated"].isel(time=future),
            "observed": observed_or_missing(ensemble).isel(time=historical),
        },
        outputs=gaussian_fields(ensemble.attrs["variable_units"]),
        constants=constants,
    )


def gaussian_fields(units: str) -> dict[str, Field]:
    matrix = ("observed_descriptor", "observed_descriptor_2")
    return {
        "estimate": Field(("model", "descriptor"), "descriptor estimate"),
        "J": Field(("model", "descriptor", "descriptor_2"), "covariance of the estimate"),
        "observed_estimate": Field(("observed_descriptor",), "descriptor estimate of the observations"),
        "observed_J": Field(matrix, "covariance of the observed estimate"),
        "observed_product_cov": Field(matrix, "part of observed_J from disagreement between products"),
        "run_mean": Field(("run", "period"), "period mean of the run", units),
        "product_mean": Field(("product",), "historical mean of the product", units),
        "internal_variance": Field(("period",), "variance of one run's period mean", f"({units})2"),
        "sample_size": Field(("model", "period"), "number of values fitted", "1"),
        "observed_sample_size": Field((), "number of observed values fitted", "1"),
        "autocorrelation": Field(("period",), "mean lag-one correlation of the models' errors", "1"),
        "status": STATUS,
    }


def _describe_series(
    historical: Array,
    future: Array,
    observed: Array,
    *,
    summarise: Summarise,
    windows: tuple[Window, Window],
    index: Array,
    models: int,
) -> tuple[Summary, Summary, Summary]:
    products = observed.shape[1]
    return (
        summarise(historical, index, models, windows[0]),
        summarise(future, index, models, windows[1]),
        summarise(observed, np.arange(products), products, windows[0]),
    )


def fit_sources(
    historical: Array, future: Array, observed: Array, *, describe: Describe, expect_observations: bool
) -> Results:
    """Describe runs (box, run, time) and products (box, product, time)."""
    past, later, seen = describe(historical, future, observed)
    estimate = with_changes(past.estimate, later.estimate)
    observed_estimate, observed_cov, disagreement = combine_products(seen.estimate, seen.covariance)

    def by_period(name: str) -> Array:
        return np.stack([getattr(past, name), getattr(later, name)], axis=-1)

    return {
        "estimate": estimate,
        "J": covariance_with_changes(past.covariance, later.covariance),
        "observed_estimate": observed_estimate,
        "observed_J": observed_cov,
        "observed_product_cov": disagreement,
        "run_mean": by_period("run_mean"),
        "product_mean": seen.estimate[..., 0],
        "internal_variance": masked_mean(by_period("run_variance"), axis=1),
        "sample_size": by_period("count"),
        "observed_sample_size": seen.count.max(axis=1),
        "autocorrelation": masked_mean(by_period("correlation"), axis=1),
        "status": first_fault(
            (np.hstack([past.constant, later.constant, seen.constant]).sum(axis=1) > 0, Status.NO_VARIANCE),
            (np.isfinite(estimate[..., -1]).sum(axis=1) == 0, Status.NO_DATA),
            (expect_observations & np.isnan(observed_estimate[:, 0]), Status.NO_OBSERVATIONS),
        ),
    }
