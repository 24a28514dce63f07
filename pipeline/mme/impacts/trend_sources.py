"""The sources of the variance of the change, for a state-space fit.

The posterior mean of the change is linear in the observed years. Its error is what that line leaves of
reality's departure, of the consensus's error and of the observations' noise. The rest of the variance is
the price of a finite number of models.
"""

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, apply, transposed
from mme.execution.job import Job
from mme.impacts.sources import FACTORS, from_parts, source_fields
from mme.methods.coexchangeable import CoexchangeableOptions, trends
from mme.methods.output.request import Request
from mme.methods.output.summaries import variance_factor
from mme.methods.yearly.job import Setting
from mme.statespace.empirical import Trend
from mme.statespace.series import averages


def plan(fit: xr.Dataset, options: CoexchangeableOptions) -> Job:
    fields = source_fields(fit.attrs["variable_units"])
    return trends.plan(
        fit, options, Request(), trends.Further(trend_sources, fields, {"factor": len(FACTORS)})
    )


def trend_sources(trend: Trend, posterior: Results, setting: Setting, kappa: float) -> Results:
    real, years = trend.real, setting.observed_years
    weights = averages(real.mean.shape[1], setting.historical, setting.future)
    # On the log scale, a year's error counts in proportion to its value.
    change = (weights[:, 1] - weights[:, 0]) * np.exp(real.mean if setting.log_scale else 0 * real.mean)
    gain = apply(transposed(real.gain), change)
    left = change.copy()
    left[:, years] -= gain

    def variance(cov: Array, weights: Array) -> Array:
        return (weights * apply(cov, weights)).sum(axis=1)

    misses = apply(trend.whole.departures, change) - apply(trend.past.departures, gain)
    internal = variance(trend.consensus_cov, left)
    observed = trend.noise_variance * (gain**2).sum(axis=1) + trend.shared_variance * gain.sum(axis=1) ** 2
    # What smoothing leaves unknown of a model's departure is unknown of reality's too.
    remainder = trend.whole.remainder_cov
    unknown = variance(remainder, left) + variance(
        trend.past.remainder_cov - remainder[:, years, years], gain
    )
    shared = kappa**2 * (misses**2).sum(axis=1) / (trend.models - 1) + np.maximum(unknown - internal, 0)
    total = variance(real.scale, change) * variance_factor(real.dof) + variance(real.normal_cov, change)
    spread = np.maximum(total - internal - shared - observed, 0)
    return from_parts(np.column_stack([internal, spread, shared, observed]), posterior["S"][:, 1, 1])
