"""The revised poor man's version (Demetriou 2015, 3.5.1): Lambda from earlier pairs of periods."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, complete
from mme.checks import PeriodLike, parse_period
from mme.execution.job import Job
from mme.formats.paths import PathLike
from mme.formats.status import Status
from mme.methods.gaussian.discrepancy import Bootstrap
from mme.methods.gaussian.plug_in import consensus, plug_in_posterior
from mme.methods.gaussian.priors import PriorSource
from mme.methods.gaussian.spread import Spread, gaussian_inputs
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary

LEAST_MODELS = 2


@dataclass(frozen=True)
class Options:
    centred: bool = False
    earlier: PeriodLike | None = None
    prior: PathLike = "flat"

    def __post_init__(self) -> None:
        if self.earlier is not None:
            parse_period("earlier", self.earlier)


def plan(fit: xr.Dataset, options: Options, request: Request) -> Job:
    bootstrap = Bootstrap.of(fit, options.earlier, options.centred, "revised")
    kernel = partial(revised, bootstrap=bootstrap, prior=PriorSource.of(fit, options.prior), request=request)
    return posterior_job(
        fit,
        request,
        kernel,
        gaussian_inputs(fit) | bootstrap.record.inputs(fit),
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
    status = models.status((unobserved, Status.NO_OBSERVATIONS), least=LEAST_MODELS)
    return student_summary(*posterior, request) | {"status": status}
