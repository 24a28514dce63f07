"""Reliability ensemble averaging of all regions at once (Tebaldi and Smith 2009, 4.2).

A model has one pair of biases and one reliability for all regions, and an interaction with each.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.errors import MmeError, warn
from mme.execution.job import Field, Job, box_numbers
from mme.formats.files import name_of
from mme.formats.status import Status
from mme.methods.output.request import Request
from mme.methods.reliability import RegionsOptions
from mme.methods.reliability import single as rea
from mme.methods.reliability.fields import (
    PeriodMeans,
    climate_summary,
    mean_and_sd,
    reliability_job,
    reliability_summary,
    with_faults,
)
from mme.methods.reliability.regions import chain as rea_regions_chain
from mme.methods.reliability.regions.updates import LAMBDA, Problem
from mme.methods.reliability.updates import Priors
from mme.sampling.chains import Sampler, convergence, run_chains
from mme.sampling.fields import SAVED_SUFFIX
from mme.sampling.options import SamplingOptions
from mme.statespace.batches import fill

MOST_REGIONS = 20_000
_KEPT_VALUES = 32_000_000
_SUMMARISED_TOGETHER = 100
_FEW_REGIONS = 20
_NO_SPREAD = 1e-9


def plan(fit: xr.Dataset, options: RegionsOptions, request: Request) -> Job:
    regions = int((fit["status"].values != Status.NO_DATA).sum())
    if regions == 1:
        warn(
            "In one region a model's bias cannot be told from its error, so rea-regions is rea-hierarchical."
        )
    if regions > MOST_REGIONS:
        raise MmeError(
            f"rea-regions samples all boxes together and takes at most {MOST_REGIONS:,}, but {name_of(fit)} "
            f"has {regions:,} with data. Ingest with --regions or a coarser --grid, or use "
            "--method rea-hierarchical."
        )
    overall = Field(("model",), "the model's share of the reliabilities that are common to all regions", "1")
    return reliability_job(
        fit,
        options,
        request,
        partial(all_regions, options=options, request=request),
        PeriodMeans.inputs(fit, options.obs_sd) | {"box_number": box_numbers(fit)},
        extra=rea.regression_fields(fit) | {"model_overall_weight": overall},
        joint=True,
    )


def _problem(means: PeriodMeans, regions: Array, models: Array, scale: float) -> Problem:
    x, y, observed, precision = (a[regions] for a in means.scaled(np.full(len(means.centre), scale)))
    x, y = np.ascontiguousarray(x[:, models]), np.ascontiguousarray(y[:, models])
    variance = means.variance[regions] / scale**2
    return Problem(np.nan_to_num(x), np.nan_to_num(y), 1.0 * np.isfinite(x), observed, precision, variance)


def all_regions(box_number: Array, *, options: RegionsOptions, request: Request, **inputs: Array) -> Results:
    """Where the draws of all regions would not fit in memory, the same chains run again for each block."""
    means = PeriodMeans.of(**inputs)
    usable = means.status == Status.OK
    # Where every model is at a limit there is no bias to see, and that would pin the biases of all regions.
    apart = usable & (means.variance < _NO_SPREAD * means.variance[usable].sum() / max(usable.sum(), 1))
    regions = np.flatnonzero(usable & ~apart)

    def by_themselves(boxes: Array | slice) -> Results:
        own = {name: values[boxes] for name, values in inputs.items()}
        alone = rea.reliability_average(
            box_number[boxes], hierarchical=True, options=options, request=request, **own
        )
        return alone | {"model_overall_weight": alone["model_weight"]}

    if len(regions) < 2:
        return by_themselves(slice(None))
    models = np.flatnonzero(np.isfinite(means.historical[regions]).any(axis=0))
    scale = float(np.sqrt(means.variance[regions].mean()))
    problem = _problem(means, regions, models, scale)
    size = max(1, _KEPT_VALUES // (3 * max(options.draws, SamplingOptions.draws)))
    results: Results = {}
    for first in range(0, len(regions), size):
        block = regions[first : first + size]
        for name, values in _run_block(problem, first, means.centre[block], scale, options, request).items():
            by_model = name.startswith("model_")
            if name not in results:
                shape = means.historical.shape if by_model else (len(box_number), *values.shape[1:])
                results[name] = np.full(shape, np.nan)
            results[name][np.ix_(block, models) if by_model else block] = values
    if apart.any():
        fill(results, apart, by_themselves(apart))
    return with_faults(results, means.status)


def _run_block(
    problem: Problem, first: int, centre: Array, scale: float, options: RegionsOptions, request: Request
) -> Results:
    """Results for as many regions from ``first`` as ``centre`` has. To the core they are one box."""
    size, (regions, models) = len(centre), problem.present.shape
    totals = np.zeros((size, models + 3)), np.zeros((5, models))
    # With few regions the biases and the errors trade places slowly, and sweeps are cheap.
    sweeps = 1 + _FEW_REGIONS // regions

    def advance(*arguments: Any) -> None:
        region, model, shared, streams, out = (array[0] for array in arguments[:-1])
        state = region, model, shared, streams, out.reshape(*out.shape[:2], 3, size)
        rea_regions_chain.advance(Priors(), sweeps, first, problem, totals, *state, arguments[-1])

    def summarise(draws: Array) -> Results:
        by_region, parts = np.moveaxis(draws[0].reshape(-1, 3, size), 0, -1), []
        for part in np.array_split(np.arange(size), 1 + size // _SUMMARISED_TOGETHER):
            summary = climate_summary(by_region[:, part], centre[part], np.full(len(part), scale), request)
            parts.append(
                {n: v for n, v in summary.items() if options.save_draws or not n.endswith(SAVED_SUFFIX)}
            )
        return {name: np.moveaxis(np.concatenate([p[name] for p in parts]), 0, -1)[None] for name in parts[0]}

    start = partial(rea_regions_chain.start, regions, models)
    sampler = Sampler(start, advance, summarise, quantities=3 * size, monitored=2 * size, warmup=150)
    found = run_chains(sampler, (), options, request.seed, np.zeros(1, int))
    rhat = found.pop("rhat_each").reshape(2, size).max(axis=0)
    ess = found.pop("ess_each").reshape(2, size).min(axis=0)
    results = {name: np.moveaxis(values[0], -1, 0) for name, values in found.items() if values.ndim > 1}
    return (
        results | _from_totals(*totals, scale) | {"rhat": rhat, "ess": ess, "status": convergence(rhat, ess)}
    )


def _from_totals(of_regions: Array, of_models: Array, scale: float) -> Results:
    count = of_regions[0, -1]
    results = reliability_summary(of_regions[:, :-3] / count, np.array([scale]))
    results["slope_mean"], results["slope_sd"] = mean_and_sd(of_regions[:, -3], of_regions[:, -2], count)
    for row, name in enumerate(("model_bias", "model_future_bias")):
        mean, sd = mean_and_sd(of_models[row], of_models[row + 3], count)
        results |= {name: mean * scale, f"{name}_sd": sd * scale}
    return results | {"model_overall_weight": of_models[LAMBDA] / of_models[LAMBDA].sum()}
