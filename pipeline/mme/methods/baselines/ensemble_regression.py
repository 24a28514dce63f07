"""Ensemble regression (Sansom et al., 3.1): least squares across models, read off at the observations."""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, diagonal, diagonal_matrix, outer
from mme.execution.job import Job
from mme.methods.baselines.unconstrained import unconstrained
from mme.methods.gaussian.spread import Spread
from mme.methods.options import ObservingOptions
from mme.methods.output.request import Request, posterior_job, slope_fields
from mme.methods.output.summaries import student_summary, variance_factor


def plan(fit: xr.Dataset, options: ObservingOptions, request: Request) -> Job:
    inputs = {name: fit[name] for name in ("estimate", "observed_estimate", "observed_J")}
    kernel = partial(ensemble_regression, obs_sd=options.obs_sd, request=request)
    return posterior_job(fit, request, kernel, inputs, extra=slope_fields())


def ensemble_regression(
    estimate: Array, observed_estimate: Array, observed_J: Array, *, request: Request, obs_sd: float = 0.0
) -> Results:
    """Each change on its own historical descriptor, with the usual prediction interval on M - 2 dof.

    The observed value is taken as exact, but for ``obs_sd``, which is passed on along the line.
    A box without one gets the models' spread.
    """
    models, k = Spread.of(estimate), observed_estimate.shape[1]
    count = models.count[:, None]
    historical, change = np.split(diagonal(models.cov), 2, axis=1)
    slope = diagonal(models.cov[:, k:, :k]) / historical
    residual = (change - slope**2 * historical) * (count - 1) / (count - 2)
    slope_variance = residual / ((count - 1) * historical)
    anomaly = observed_estimate - models.mean[:, :k]
    squared_scale = residual * (1 + 1 / count) + slope_variance * anomaly**2
    tau = np.hstack([observed_estimate, models.mean[:, k:] + slope * anomaly])
    S = diagonal_matrix(np.hstack([diagonal(observed_J), squared_scale * variance_factor(count - 2)]))
    line = np.zeros_like(tau)
    line[:, 0], line[:, k] = obs_sd, obs_sd * slope[:, 0]
    S += outer(line)
    results = student_summary(tau, S, request, models.count - 2)
    unseen = np.isnan(observed_estimate).any(axis=1)
    if unseen.any():
        alone = unconstrained(estimate[unseen], request=request)
        results = {name: np.array(values) for name, values in results.items()}
        for name, values in results.items():
            values[unseen] = alone[name]
    slopes = {"slope_mean": 1 + slope[:, 0], "slope_sd": np.sqrt(slope_variance[:, 0])}
    return results | slopes | {"status": models.status()}
