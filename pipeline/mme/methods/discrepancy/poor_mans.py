"""The poor man's version of Chandler (2013, section 4): estimates plugged into the Gaussian posterior."""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, transposed
from mme.errors import MmeError, listing, warn
from mme.execution.job import Job
from mme.formats.paths import PathLike
from mme.methods.discrepancy import POOR_MANS, PoorMansOptions
from mme.methods.gaussian.discrepancy import historical_discrepancy
from mme.methods.gaussian.plug_in import consensus, plug_in_posterior
from mme.methods.gaussian.priors import PriorSource
from mme.methods.gaussian.spread import Spread, gaussian_inputs
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary


def plan(fit: xr.Dataset, options: PoorMansOptions, request: Request) -> Job:
    prior = PriorSource.of(fit, options.prior)
    subset = None if options.subsets is None else _subset_numbers(fit, options.subsets)
    kernel = partial(poor_mans, K=options.K, prior=prior, subset=subset, request=request)
    return posterior_job(fit, request, kernel, gaussian_inputs(fit, options.obs_sd) | prior.inputs(fit))


def poor_mans(
    estimate: Array,
    J: Array,
    observed_estimate: Array,
    observed_J: Array,
    earlier_observed: Array | None = None,
    *,
    K: float,
    prior: PriorSource,
    subset: Array | None,
    request: Request,
) -> Results:
    models = Spread.of(estimate)
    spread_cov = models.cov[:, None] if subset is None else subset_covariances(models, subset)
    posterior = plug_in_posterior(
        consensus(estimate, spread_cov + J),
        historical_discrepancy(models, observed_estimate, K),
        observed_estimate,
        observed_J,
        prior(earlier_observed),
    )
    return student_summary(*posterior, request) | {"status": models.status(least=POOR_MANS.least_models)}


def subset_covariances(models: Spread, subset: Array) -> Array:
    """Each model's C (box, model, i, j): its subset's scatter about the mean of all models (4.1).

    A model alone in its subset has the C of the whole ensemble.
    """
    spread_cov = np.empty((*models.present.shape, *models.cov.shape[1:]))
    for number in np.unique(subset):
        members = subset == number
        count = models.present[:, members].sum(axis=1)[:, None, None]
        scatter = transposed(models.departures[:, members]) @ models.departures[:, members]
        spread_cov[:, members] = np.where(count > 1, scatter / (count - 1), models.cov)[:, None]
    return spread_cov


def _subset_numbers(fit: xr.Dataset, path: PathLike) -> Array:
    from mme.tables.families import read_families

    table = read_families(path)
    names = np.array([(table.lookup(model) or [""])[0] for model in fit["model"].values])
    if not any(names):
        raise MmeError(f"{path} gives a subset to none of the models: {listing(fit['model'].values)}.")
    if not all(names):
        warn(f"{path} leaves out {listing(fit['model'].values[names == ''])}, which form one more subset.")
    return np.unique(names, return_inverse=True)[1]
