"""The joint change of temperature and precipitation, from decadal means (Tebaldi and Smith 2009, 4.3)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.declaring import LEAST_MODELS
from mme.errors import MmeError, listing, warn
from mme.execution.job import Job, box_numbers
from mme.formats.ensemble import labels
from mme.formats.files import name_of
from mme.formats.fit import Periods, has_observations
from mme.formats.space import same_space
from mme.formats.status import Status
from mme.methods.gaussian.noise import with_shared_error
from mme.methods.output.request import Request
from mme.methods.reliability import BivariateOptions
from mme.methods.reliability.bivariate import chain, fields
from mme.methods.reliability.bivariate.data import basis, decade_basis, determines_trend, standardise
from mme.methods.reliability.fields import reliability_job, unsampled, with_faults
from mme.methods.reliability.updates import Priors
from mme.mimics.gaussian.decadal import DECADE
from mme.sampling.chains import Sampler, run_chains

_READ = (
    "decadal_mean",
    "observed_decadal_mean",
    "estimate",
    "observed_J",
    "observed_product_cov",
    "observed_sample_size",
    "status",
)
_KINDS = ("temperature", "precipitation")


@dataclass(frozen=True, eq=False)
class Design:
    """What is the same in every box."""

    models: tuple[Array, ...]
    """Where each fit has the common models; ``decades`` likewise."""
    decades: tuple[Array, ...]
    regressors: Array
    periods: Periods


def plan(
    fits: tuple[xr.Dataset, xr.Dataset],
    options: BivariateOptions,
    request: Request,
    left_out: tuple[xr.DataArray, xr.DataArray] | None = None,
) -> Job:
    """``left_out``, another model's ``estimate`` of each variable, adds the statistics of section 5.3."""
    _check_pair(*fits)
    models, decades = _common_models(*fits), np.intersect1d(fits[0]["decade"], fits[1]["decade"])
    regressors = decade_basis(decades, options.elbow).reshape(-1, 2)
    if not determines_trend(regressors, np.ones(len(decades))):
        raise MmeError(
            f"rea-bivariate needs three decades, on both sides of --elbow {options.elbow}, but those "
            f"in both {_names(*fits)} begin in {listing(decades) or 'no year'}. "
            "Choose another --elbow, or ingest more years."
        )
    if has_observations(fits[0]) and not has_observations(fits[1]):
        warn(
            f"{name_of(fits[1])} has no observations, so the models' mean precipitation is taken as unbiased."
        )
    design = Design(
        tuple(fit.indexes["model"].get_indexer(models) for fit in fits),
        tuple(fit.indexes["decade"].get_indexer(decades) for fit in fits),
        regressors,
        Periods.of(fits[0]),
    )
    # --obs-sd has the units of temperature.
    fits = (with_shared_error(fits[0], options.obs_sd), fits[1])
    inputs = {f"{kind}_{name}": fit[name] for kind, fit in zip(_KINDS, fits, strict=True) for name in _READ}
    units = fits[1].attrs["variable_units"]
    extra = fields.joint_fields(units)
    constants = xr.Dataset(coords={"model": labels("model", models, "model")})
    constants.attrs["models_used"] = min(len(models), *(int(fit.attrs["models_used"]) for fit in fits))
    if left_out is not None:
        inputs |= {f"{kind}_left_out": values for kind, values in zip(_KINDS, left_out, strict=True)}
        extra |= fields.left_out_fields()
        constants.coords["climate"] = labels("climate", fields.CLIMATES, "period, or the change between them")
    return reliability_job(
        fits[0],
        options,
        request,
        partial(joint_change, design=design, options=options, request=request),
        inputs | {"box_number": box_numbers(fits[0])},
        extra=extra,
        saved=fields.saved_fields(units),
        constants=constants,
        seconds_per_box=2e-7 * options.draws * len(models),
    )


def _names(temperature: xr.Dataset, precipitation: xr.Dataset) -> str:
    return f"{name_of(temperature)} and {name_of(precipitation)}"


def _check_pair(temperature: xr.Dataset, precipitation: xr.Dataset) -> None:
    fits, names = (temperature, precipitation), _names(temperature, precipitation)

    def both(attribute: str) -> list[str]:
        return [str(fit.attrs.get(attribute, "")) for fit in fits]

    if tuple(both("variable_kind")) != _KINDS:
        raise MmeError(
            f"rea-bivariate needs one fit of temperature and one of precipitation, but {names} hold "
            f"{' and '.join(both('variable'))}. Ingest and fit each variable, such as --var tas and --var pr."
        )
    for attribute, option in (
        ("historical_period", "Fit both with the same --historical."),
        ("future_period", "Fit both with the same --future."),
        ("scenario", "Ingest both with the same --scenario."),
    ):
        first, second = both(attribute)
        if first and second and first != second:
            raise MmeError(
                f"{names} differ in their {attribute.replace('_', ' ')}: {first} and {second}. {option}"
            )
    if not same_space(*fits):
        raise MmeError(
            f"{names} are not on the same boxes. Ingest both with the same --domain, --grid and --regions."
        )
    if len(set(both("season"))) > 1:
        warn(f"{names} are of different seasons: {' and '.join(both('season'))}.")


def _common_models(temperature: xr.Dataset, precipitation: xr.Dataset) -> list[str]:
    first, second = (set(map(str, fit["model"].values)) for fit in (temperature, precipitation))
    common = sorted(first & second)
    if len(common) < LEAST_MODELS:
        raise MmeError(
            f"Too few models: rea-bivariate needs at least {LEAST_MODELS} in both of "
            f"{_names(temperature, precipitation)}, which share {len(common)}. Ingest more models."
        )
    if first != second:
        warn(f"Left out for having only one of the two variables: {listing(sorted(first ^ second))}.")
    return common


def joint_change(
    box_number: Array, *, design: Design, options: BivariateOptions, request: Request, **inputs: Array
) -> Results:
    def both(name: str, *places: tuple[Array, ...]) -> Array:
        """The two variables side by side on axis 1, at the common ``places`` of the axes after the box."""
        arrays = [inputs[f"{kind}_{name}"] for kind in _KINDS]
        for axis, positions in enumerate(places, start=1):
            arrays = [array.take(chosen, axis) for array, chosen in zip(arrays, positions, strict=True)]
        return np.stack(arrays, axis=1)

    usable = np.isfinite(both("estimate", design.models)).all(axis=-1, keepdims=True)
    product_variance = both("observed_product_cov")[..., 0, 0]
    yearly_variance = (both("observed_J")[..., 0, 0] - product_variance) * both("observed_sample_size")
    statistics, centre, scale, status = standardise(
        np.where(usable, both("decadal_mean", design.models, design.decades), np.nan),
        both("observed_decadal_mean", design.decades),
        yearly_variance / DECADE,
        product_variance,
        design.regressors,
    )
    past, later = design.periods.historical, design.periods.future
    noise = DECADE * np.array([1 / past.length, 1 / later.length, 1 / past.length + 1 / later.length])
    first, second = basis(past, options.elbow), basis(later, options.elbow)
    periods = np.array([[*first, noise[0]], [*(second - first), noise[2]]])
    boxes, models = statistics.decades.shape
    data = [statistics, np.zeros((boxes, 2, 4, models)), centre, scale]
    if "temperature_left_out" in inputs:
        mean, change = np.moveaxis(both("left_out"), -1, 0)
        data.append(np.stack([mean - centre, mean - centre + change, change], axis=1) / scale[:, None])

    def summarise(
        draws: Array, _: Any, totals: Array, centre: Array, scale: Array, *left_out: Array
    ) -> Results:
        summary = fields.summarise(draws, centre, scale, totals, request)
        return summary | (fields.left_out_summary(draws, left_out[0], noise) if left_out else {})

    sampler = Sampler(
        lambda *arguments: chain.start(models, arguments[-1]),
        lambda sums, totals, *rest: chain.advance(Priors(), periods, sums, totals, *rest[-6:]),
        summarise,
        quantities=chain.QUANTITIES,
        monitored=chain.CONSENSUS,
        warmup=50,
    )
    results = with_faults(
        run_chains(sampler, data, options, request.seed, box_number, unsampled(status)), status
    )
    # The temperature's fit passes on its own flags later.
    flags = inputs["precipitation_status"]
    inherits = (results["status"] == Status.OK) | ((status != Status.OK) & (flags == Status.NO_VARIANCE))
    return results | {"status": np.where(inherits, flags, results["status"])}
