"""The revised poor man's version (Demetriou 2015, 3.5.1): Lambda from earlier pairs of periods."""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, complete
from mme.execution.job import Job
from mme.formats.status import Status
from mme.methods.discrepancy import REVISED, RevisedOptions
from mme.methods.gaussian.discrepancy import Bootstrap
from mme.methods.gaussian.plug_in import consensus, plug_in_posterior
from mme.methods.gaussian.priors import PriorSource
from mme.methods.gaussian.spread import Spread, gaussian_inputs
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary


def plan(fit: xr.Dataset, options: RevisedOptions, request: Request) -> Job:
    bootstrap = Bootstrap.of(fit, options.earlier, options.centred, "revised")
    kernel = partial(revised, bootstrap=bootstrap, prior=PriorSource.of(fit, options.prior), request=request)
    return posterior_job(
        fit,
        request,
        kernel,
        gaussian_inputs(fit, options.obs_sd) | bootstrap.record.inputs(fit),
        constants=xr.Dataset(attrs={"earlier_starts": f"{bootstrap.starts[0]}-{bootstrap.starts[-1]}"}),
        seconds_per_box=5e-3,
    )


def revised(
    estimate: Array,
    J: Array,
    observed_estimate: Array,
    observed_J: Array,
    earlier_simulated: Array,
    earlier_observed: Array,
    *,
    bootstrap: Bootstrap,
    prior: PriorSource,
    request: Request,
) -> Results:
    """A box whose early record is too short is flagged, and has Lambda = C."""
    models = Spread.of(estimate)
    discrepancy_cov = bootstrap.discrepancy_cov(earlier_simulated, earlier_observed, models.present)
    unobserved = ~complete(discrepancy_cov, 2)
    posterior = plug_in_posterior(
        consensus(estimate, models.cov[:, None] + J),
        np.where(unobserved[:, None, None], models.cov, discrepancy_cov),
        observed_estimate,
        observed_J,
        prior(earlier_observed),
    )
    status = models.status((unobserved, Status.NO_OBSERVATIONS), least=REVISED.least_models)
    return student_summary(*posterior, request) | {"status": status}
