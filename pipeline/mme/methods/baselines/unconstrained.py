"""The models' spread alone: reality as one more draw, with no use of the observations."""

from functools import partial

import xarray as xr

from mme.arrays import Array, Results
from mme.declaring import Options
from mme.execution.job import Job
from mme.methods.gaussian.spread import Spread
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary, variance_factor


def plan(fit: xr.Dataset, options: Options, request: Request) -> Job:
    return posterior_job(fit, request, partial(unconstrained, request=request), {"estimate": fit["estimate"]})


def unconstrained(estimate: Array, *, request: Request) -> Results:
    """Student-t on M - 1 degrees of freedom, with scale sd sqrt(1 + 1/M)."""
    models = Spread.of(estimate)
    dof = models.count - 1
    S = models.full_rank_cov() * ((1 + 1 / models.count) * variance_factor(dof))[:, None, None]
    return student_summary(models.mean, S, request, dof) | {"status": models.status()}
