"""The hierarchical emergent constraint of Sansom, Stephenson and Bracegirdle (2021, section 2)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.checks import check_number
from mme.errors import warn
from mme.execution.job import Field, Job, box_numbers
from mme.formats.fit import has_observations, run_models
from mme.formats.status import Status
from mme.posteriors import emergent_model
from mme.posteriors.emergent_model import Kappas, standardise, with_fixed_slope
from mme.posteriors.emergent_sampler import QUANTITIES, advance, start
from mme.posteriors.request import Request, posterior_job, slope_fields
from mme.posteriors.summaries import moment_summary
from mme.sampling.chains import Sampler, run_chains
from mme.sampling.options import SamplingOptions, sampling_coords, sampling_fields

LEAST_MODELS = emergent_model.LEAST_MODELS
_SAVED = {
    "historical": "expected historical climate",
    "change": "change in the expected climate",
    "consensus_historical": "models' historical consensus",
    "consensus_change": "change in the models' consensus",
    "actual_historical": "actual historical climate",
    "actual_future": "actual future climate",
}


@dataclass(frozen=True)
class Options(SamplingOptions):
    draws: int = 8000
    kappa: float = 1.0
    kappa_discrepancy: float | None = None
    kappa_variability: float | None = None
    kappa_obs: float | None = None
    obs_sd: float = 0.0
    fixed_slope: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("kappa", "kappa_discrepancy", "kappa_variability", "kappa_obs"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), above=0)
        check_number("obs_sd", self.obs_sd, least=0)

    @property
    def kappas(self) -> Kappas:
        parts = self.kappa_discrepancy, self.kappa_variability, self.kappa_obs
        return Kappas(*(part or self.kappa for part in parts))


def plan(fit: xr.Dataset, options: Options, request: Request) -> Job:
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
        seconds_per_box=2e-7 * options.draws * fit.sizes["model"],
    )


def _fields(units: str, options: Options) -> dict[str, Field]:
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
    options: Options,
    request: Request,
) -> Results:
    data = standardise(run_mean, product_mean, internal_variance, run_model, options.kappas, options.obs_sd)
    sampler = Sampler(
        lambda models, boxes, origin, scale, streams: start(models, boxes, streams),
        lambda models, boxes, origin, scale, *rest: advance(models, boxes, *rest),
        partial(_summarise, request=request),
        quantities=len(QUANTITIES),
        monitored=3,
        warmup=100,
    )

    def run(sampler: Sampler, boxes: Array, options: Options) -> Results:
        arrays = data.models, boxes, data.origin, data.scale
        return run_chains(sampler, arrays, options, request.seed, box_number, data.status)

    without = replace(sampler, monitored=2)
    if options.fixed_slope:
        return run(without, with_fixed_slope(data.boxes), options) | {"sd_ratio": np.ones(len(box_number))}
    results = run(sampler, data.boxes, options)
    # The comparison needs one standard deviation, which a shorter run gives well enough.
    shorter = replace(options, draws=max(options.draws // 8, min(options.draws, 1000)), save_draws=False)
    fixed = run(replace(without, monitored=1, summarise=_moments), with_fixed_slope(data.boxes), shorter)
    status = np.where(fixed["status"] == Status.NOT_CONVERGED, Status.NOT_CONVERGED, Status.OK)
    return results | {
        "sd_ratio": results["change_sd"] / fixed["change_sd"],
        "status": np.where(results["status"] == Status.OK, status, results["status"]),
    }


def _columns(draws: Array) -> dict[str, Array]:
    return dict(zip(QUANTITIES, np.ascontiguousarray(np.moveaxis(draws, 2, 0)), strict=True))


def _moments(draws: Array, models: Array, boxes: Array, origin: Array, scale: Array) -> Results:
    """Means and variances given each draw of the parameters, averaged: far less noisy than the draws' own."""
    drawn = _columns(draws)
    pull, discrepancy, variance = (
        drawn["slope"] - 1,
        drawn["expected_discrepancy"],
        drawn["discrepancy_variance"],
    )
    historical, change = drawn["consensus"] + discrepancy, drawn["consensus_change"] + pull * discrepancy
    tau = np.column_stack([historical.mean(axis=1), change.mean(axis=1)])
    historical, change = historical - tau[:, :1], change - tau[:, 1:]
    S = np.empty((len(tau), 2, 2))
    S[:, 0, 0] = (historical**2 + variance).mean(axis=1)
    S[:, 0, 1] = S[:, 1, 0] = (historical * change + pull * variance).mean(axis=1)
    S[:, 1, 1] = (change**2 + pull**2 * variance + drawn["residual_variance"]).mean(axis=1)
    offset = np.column_stack([origin[:, 0], origin[:, 1] - origin[:, 0]])
    results = moment_summary(offset + scale[:, None] * tau, scale[:, None, None] ** 2 * S)
    for name, shift, means, variances in (
        ("consensus_historical", offset[:, 0], drawn["consensus"], np.zeros((1, 1))),
        ("consensus_change", offset[:, 1], drawn["consensus_change"], np.zeros((1, 1))),
        ("discrepancy", 0.0, discrepancy, variance),
        ("constraint_effect", 0.0, pull * discrepancy, pull**2 * variance),
    ):
        results[f"{name}_mean"] = shift + scale * means.mean(axis=1)
        results[f"{name}_sd"] = scale * np.sqrt(means.var(axis=1) + variances.mean(axis=1))
    return results | {"slope_mean": drawn["slope"].mean(axis=1), "slope_sd": drawn["slope"].std(axis=1)}


def _summarise(
    draws: Array, models: Array, boxes: Array, origin: Array, scale: Array, *, request: Request
) -> Results:
    past, future = origin[:, :1], origin[:, 1:]

    def restored(name: str, shift: Array) -> Array:
        return shift + scale[:, None] * draws[..., QUANTITIES.index(name)]

    saved = {
        "historical": restored("historical", past),
        "change": restored("change", future - past),
        "consensus_historical": restored("consensus", past),
        "consensus_change": restored("consensus_change", future - past),
        "actual_historical": restored("actual_historical", past),
        "actual_future": restored("actual_future", future),
        "slope": draws[..., QUANTITIES.index("slope")],
    }
    results = _moments(draws, models, boxes, origin, scale)
    for name, values in (
        ("change", saved["change"]),
        ("actual_future", saved["actual_future"]),
        ("actual_change", saved["actual_future"] - saved["actual_historical"]),
    ):
        results[f"{name}_quantile"] = _quantiles(values, request.quantiles)
    results["change_exceedance"] = (saved["change"][..., None] > np.array(request.thresholds)).mean(axis=1)
    return results | {f"{name}_draws": values for name, values in saved.items()}


def _quantiles(draws: Array, levels: tuple[float, ...]) -> Array:
    """``np.quantile`` along the draws; one vectorised sort is several times faster than its partitions."""
    ordered = np.sort(draws, axis=1)
    place = np.array(levels) * (draws.shape[1] - 1)
    below = place.astype(int)
    return ordered[:, below] + (place - below) * (ordered[:, below + 1] - ordered[:, below])
