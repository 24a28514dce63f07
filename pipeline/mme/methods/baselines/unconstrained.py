"""The models' spread alone: reality as one more draw, with no use of the observations."""

from functools import partial

import xarray as xr

from mme.arrays import Array, Results
from mme.execution.job import Job
from mme.formats.fit import kinship_of
from mme.methods.baselines import UnconstrainedOptions
from mme.methods.gaussian.spread import Spread
from mme.methods.output.loading import with_loading
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary, variance_factor


def plan(fit: xr.Dataset, options: UnconstrainedOptions, request: Request) -> Job:
    kinship = None if options.count_models else kinship_of(fit)
    kernel = partial(unconstrained, request=request, kinship=kinship)
    return with_loading(posterior_job(fit, request, kernel, {"estimate": fit["estimate"]}), fit, kinship)


def unconstrained(estimate: Array, *, request: Request, kinship: Array | None = None) -> Results:
    """Student-t on M - 1 degrees of freedom, with scale sd sqrt(1 + 1/M), if the models are unrelated."""
    models = Spread.of(estimate, kinship)
    dof = models.dof
    S = models.full_rank_cov() * ((1 + 1 / models.worth) * variance_factor(dof))[:, None, None]
    return student_summary(models.mean, S, request, dof) | {"status": models.status()}
