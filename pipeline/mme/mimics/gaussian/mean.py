"""The mean mimic: each run's period mean, averaged over a model's runs (Sansom et al., section 2)."""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.declaring import Options
from mme.errors import warn
from mme.execution.job import Job
from mme.formats.ensemble import model_index
from mme.formats.fit import Periods
from mme.formats.timeline import holds_period_means
from mme.mimics.gaussian.job import plan_gaussian, plan_series
from mme.mimics.gaussian.summary import Summarise, Summary, Window
from mme.mimics.periods import require_series

_LEAST_REPLICATES = 5
_NEGLIGIBLE = 1e-6


def summariser(options: Options) -> Summarise:
    return summarise_series


def plan(ensemble: xr.Dataset, options: Options, periods: Periods) -> Job:
    descriptors = {"mean": ensemble.attrs["variable_units"]}
    if not holds_period_means(ensemble):
        require_series(ensemble, periods, "mean", monthly="month" in ensemble.variables, years=5)
        return plan_series(ensemble, periods, descriptors, summarise_series)
    names, index = model_index(ensemble)
    if len(names) == len(index):
        warn("No model has two runs, so internal variability cannot be estimated and is taken as negligible.")
    return plan_gaussian(
        ensemble, periods, descriptors, partial(describe_means, index=index, models=len(names))
    )


def summarise_series(values: Array, group: Array, groups: int, window: Window) -> Summary:
    """Internal variability is the scatter about a trend, since the trend is forced."""
    fitted = window.regress(values, group, groups)
    constant = fitted.variance == 0
    variance = np.where(constant, np.nan, fitted.variance)
    # With months missing, a plain mean would lean towards the seasons that are left.
    run_mean = fitted.run_mean if window.month is None else fitted.run_level
    run_mean = np.where(np.isnan(variance)[:, group], np.nan, run_mean)
    mean, runs = _group_mean(run_mean, group, groups)
    inverse_count = _group_mean(np.where(np.isnan(run_mean), np.nan, 1 / fitted.run_count), group, groups)[0]
    covariance = (variance * inverse_count / runs)[..., None, None]
    return Summary(
        mean[..., None],
        covariance,
        run_mean,
        variance / window.steps,
        fitted.count,
        fitted.correlation,
        constant,
    )


def describe_means(
    historical: Array, future: Array, observed: Array, *, index: Array, models: int
) -> tuple[Summary, Summary, Summary]:
    """Internal variability is the spread of runs about their model's mean, pooled over models."""
    run_means = np.stack([masked_mean(historical, axis=2), masked_mean(future, axis=2)])
    means, runs = _group_mean(run_means, index, models)
    squares = np.nansum((run_means - means[..., index]) ** 2, axis=-1)
    replicates = np.maximum(runs - 1, 0).sum(axis=-1)
    both = squares.sum(axis=0) / np.maximum(replicates.sum(axis=0), 1)
    variance = np.where(replicates >= _LEAST_REPLICATES, squares / replicates, both)
    spread = masked_mean((means - masked_mean(means, axis=-1)[..., None]) ** 2, axis=-1)
    variance = np.maximum(variance, _NEGLIGIBLE * spread)
    alike = (variance <= 1e-26 * masked_mean(means**2, axis=-1)) & ((runs > 0).sum(axis=-1) > 1)

    def summary(mean: Array, count: Array, run_mean: Array, period: int) -> Summary:
        run_variance = np.where(count > 0, variance[period][:, None], np.nan)
        covariance = (run_variance / count)[..., None, None]
        constant = np.broadcast_to(alike[period][:, None], mean.shape)
        return Summary(mean[..., None], covariance, run_mean, run_variance, count, 0 * mean, constant)

    seen = masked_mean(observed, axis=2)
    observations = summary(seen, np.isfinite(seen).astype(float), seen, 0)
    # No spread of models backs up the observations' variance, so its own uncertainty must count.
    dof = np.maximum(np.where(replicates[0] >= _LEAST_REPLICATES, replicates[0], replicates.sum(axis=0)), 3)
    observations.covariance[:] *= (dof / (dof - 2))[:, None, None, None]
    return (
        summary(means[0], runs[0], run_means[0], 0),
        summary(means[1], runs[1], run_means[1], 1),
        observations,
    )


def _group_mean(values: Array, group: Array, groups: int) -> tuple[Array, Array]:
    """The mean and the number of the finite values in each group along the last axis."""
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(groups))
    present = np.isfinite(values)
    count = np.add.reduceat(present[..., order].astype(float), starts, axis=-1)
    total = np.add.reduceat(np.where(present, values, 0.0)[..., order], starts, axis=-1)
    return total / np.where(count > 0, count, np.nan), count
