"""The ensemble mean and its standard error, as if models were centred on reality (Demetriou 2015, 2.3)."""

from functools import partial

import xarray as xr

from mme.arrays import Array, Results
from mme.declaring import Options
from mme.execution.job import Job
from mme.methods.baselines import ENSEMBLE_MEAN
from mme.methods.gaussian.spread import Spread
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary


def plan(fit: xr.Dataset, options: Options, request: Request) -> Job:
    return posterior_job(fit, request, partial(ensemble_mean, request=request), {"estimate": fit["estimate"]})


def ensemble_mean(estimate: Array, *, request: Request) -> Results:
    models = Spread.of(estimate)
    S = models.full_rank_cov() / models.count[:, None, None]
    return student_summary(models.mean, S, request) | {
        "status": models.status(least=ENSEMBLE_MEAN.least_models)
    }
