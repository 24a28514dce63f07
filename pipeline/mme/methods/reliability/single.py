"""Reliability ensemble averaging, one region at a time (Tebaldi and Smith 2009, 4.1).

X_0 ~ N(mu, 1 / lambda_0), X_j ~ N(mu, 1 / lambda_j) and Y_j ~ N(nu + beta (X_j - mu), 1 / (theta lambda_j)),
where each reliability lambda_j has its own diffuse prior (23, 24, 27-29).
"""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.execution.job import Field, Job, box_numbers
from mme.methods.output.request import Request, slope_fields
from mme.methods.reliability import ReliabilityOptions
from mme.methods.reliability import chain as rea_chain
from mme.methods.reliability.fields import (
    PeriodMeans,
    bias_fields,
    climate_summary,
    reliability_job,
    reliability_summary,
    unsampled,
    with_faults,
)
from mme.methods.reliability.gamma import gamma_strips
from mme.methods.reliability.updates import Priors
from mme.sampling.chains import Sampler, run_chains


def plan(
    fit: xr.Dataset, options: ReliabilityOptions, request: Request, *, hierarchical: bool = False
) -> Job:
    return reliability_job(
        fit,
        options,
        request,
        partial(reliability_average, hierarchical=hierarchical, options=options, request=request),
        PeriodMeans.inputs(fit, options.obs_sd) | {"box_number": box_numbers(fit)},
        extra=regression_fields(fit),
        saved={"slope": Field((), "slope of the future mean on the historical mean", "1")},
        seconds_per_box=1e-6 * options.draws,
    )


def regression_fields(fit: xr.Dataset) -> dict[str, Field]:
    return slope_fields() | bias_fields("model_future_bias", "future bias", fit.attrs["variable_units"])


def reliability_average(
    box_number: Array, *, hierarchical: bool, options: ReliabilityOptions, request: Request, **inputs: Array
) -> Results:
    means = PeriodMeans.of(**inputs)
    boxes, models = means.historical.shape
    scale = np.sqrt(means.variance)
    advance = partial(rea_chain.advance, Priors(), hierarchical, gamma_strips(Priors().shape + 1))
    sampler = Sampler(
        start=lambda *arguments: [rea_chain.start(arguments[-1])],
        advance=lambda centre, scale, *rest: advance(*rest),
        summarise=partial(_summarise, request=request),
        quantities=len(rea_chain.QUANTITIES),
        monitored=3,
        warmup=50,
    )
    data = (means.centre, scale, means.scaled(scale), np.zeros((boxes, models + 1)))
    results = run_chains(sampler, data, options, request.seed, box_number, unsampled(means.status))
    for name, values, period in (
        ("model_bias", means.historical, "historical"),
        ("model_future_bias", means.future, "future"),
    ):
        results[name] = values + (means.centre - results[f"{period}_mean"])[:, None]
        results[f"{name}_sd"] = np.where(np.isnan(values), np.nan, results[f"{period}_sd"][:, None])
    return with_faults(results, means.status)


def _summarise(draws: Array, centre: Array, scale: Array, *data: Array, request: Request) -> Results:
    totals, slope = data[-1], draws[..., 2].copy()
    return {
        **climate_summary([draws[..., index] for index in (0, 1, 3)], centre, scale, request),
        **reliability_summary(totals[:, :-1] / totals[:, -1:], scale),
        "slope_mean": slope.mean(axis=1),
        "slope_sd": slope.std(axis=1, ddof=1),
        "slope_draws": slope,
    }
