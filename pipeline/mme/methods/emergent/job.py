"""The hierarchical emergent constraint of Sansom, Stephenson and Bracegirdle (2021, section 2)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.errors import warn
from mme.execution.job import Field, Job, box_numbers
from mme.formats.fit import has_observations, run_models
from mme.formats.status import Status
from mme.methods.emergent import EmergentOptions
from mme.methods.emergent.model import Kappas, standardise, with_fixed_slope
from mme.methods.emergent.sampler import QUANTITIES, advance, start
from mme.methods.emergent.summaries import change_sd, summarise
from mme.methods.output.request import Request, posterior_job, slope_fields
from mme.sampling.chains import Sampler, run_chains
from mme.sampling.fields import sampling_coords, sampling_fields

_SAVED = {
    "historical": "expected historical climate",
    "change": "change in the expected climate",
    "consensus_historical": "models' historical consensus",
    "consensus_change": "change in the models' consensus",
    "actual_historical": "actual historical climate",
    "actual_future": "actual future climate",
}


def plan(fit: xr.Dataset, options: EmergentOptions, request: Request) -> Job:
    if has_observations(fit) and fit.sizes["product"] == 1 and not options.obs_sd:
        warn("With one observed product, its measurement error is taken as zero. --obs-sd sets it.")
    inputs = {name: fit[name] for name in ("run_mean", "product_mean", "internal_variance")}
    return posterior_job(
        fit,
        request,
        partial(emergent, run_model=run_models(fit), options=options, request=request),
        inputs | {"box_number": box_numbers(fit)},
        extra=_fields(fit.attrs["variable_units"], options),
        descriptors={"mean": fit.attrs["variable_units"]},
        constants=sampling_coords(options),
        seconds_per_box=1.5e-7 * options.draws * fit.sizes["model"],
    )


def _fields(units: str, options: EmergentOptions) -> dict[str, Field]:
    fields = slope_fields()
    for name, title in (
        ("consensus_historical", _SAVED["consensus_historical"]),
        ("consensus_change", _SAVED["consensus_change"]),
        ("discrepancy", "real historical climate less the models' consensus"),
        ("constraint_effect", "part of the change that is due to the emergent constraint"),
    ):
        fields[f"{name}_mean"] = Field((), f"posterior mean of the {title}", units)
        fields[f"{name}_sd"] = Field((), f"posterior standard deviation of the {title}", units)
    fields["sd_ratio"] = Field(
        (), "standard deviation of the change over that with the slope fixed at 1", "1"
    )
    for name, title in (("future", _SAVED["actual_future"]), ("change", "change in the actual climate")):
        fields[f"actual_{name}_quantile"] = Field(("quantile",), f"posterior quantile of the {title}", units)
    saved = {name: Field((), title, units) for name, title in _SAVED.items()}
    return fields | sampling_fields(options, saved | {"slope": Field((), "slope", "1")})


def emergent(
    run_mean: Array,
    product_mean: Array,
    internal_variance: Array,
    box_number: Array,
    *,
    run_model: Array,
    options: EmergentOptions,
    request: Request,
) -> Results:
    data = standardise(
        run_mean, product_mean, internal_variance, run_model, Kappas(*options.kappas), options.obs_sd
    )
    sampler = Sampler(
        lambda models, boxes, origin, scale, streams: start(models, boxes, streams),
        lambda models, boxes, origin, scale, *rest: advance(models, boxes, *rest),
        partial(summarise, request=request, save=options.save_draws),
        quantities=len(QUANTITIES),
        monitored=3,
        warmup=100,
    )

    def run(sampler: Sampler, boxes: Array, options: EmergentOptions) -> Results:
        arrays = data.models, boxes, data.origin, data.scale
        return run_chains(sampler, arrays, options, request.seed, box_number, data.status)

    without = replace(sampler, monitored=2)
    if options.fixed_slope:
        return run(without, with_fixed_slope(data.boxes), options) | {"sd_ratio": np.ones(len(box_number))}
    results = run(sampler, data.boxes, options)
    # The comparison needs one standard deviation, which a shorter run gives well enough.
    shorter = replace(options, draws=max(options.draws // 12, min(options.draws, 1000)), save_draws=False)
    fixed = run(
        replace(without, monitored=1, summarise=change_sd, warmup=50), with_fixed_slope(data.boxes), shorter
    )
    status = np.where(fixed["status"] == Status.NOT_CONVERGED, Status.NOT_CONVERGED, Status.OK)
    return results | {
        "sd_ratio": results["change_sd"] / fixed["change_sd"],
        "status": np.where(results["status"] == Status.OK, status, results["status"]),
    }
