"""From an ensemble and its covariate to the smooth mimic's job."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError, listing, warn
from mme.execution.job import STATUS, Field, Job
from mme.formats.ensemble import labels, observed_or_missing
from mme.formats.files import name_of
from mme.formats.fit import Periods, descriptor_coords
from mme.formats.timeline import Timeline
from mme.mimics.periods import steps_with_data
from mme.mimics.smooth import SmoothOptions
from mme.mimics.smooth.guide import Guide
from mme.mimics.smooth.kernel import SAMPLES, Design, fit_boxes
from mme.mimics.smooth.scenarios import Scenarios
from mme.mimics.smooth.span import Span, anomaly_mask

_OUTLOOK = 20
"""Years: the end of the record, and the window that stands for a warming level."""


def plan(ensemble: xr.Dataset, options: SmoothOptions, periods: Periods) -> Job:
    scenarios = Scenarios.open(ensemble, options, periods)
    every, models, first = scenarios.every, scenarios.models, scenarios.every[0].ensemble
    span = scenarios.span.for_steps(first["year"].values)
    runs = {
        "simulated" if one.ensemble is ensemble else f"shared_{n}": one.ensemble
        for n, one in enumerate(every)
    }
    steps = {name: span.for_steps(one["year"].values) for name, one in runs.items()}
    future = np.tile(span.mean_over(periods.future), (len(models), 1))
    design = Design(span, scenarios.branches(), steps, future, anomaly_mask(first), "observed" in first)
    covariate, extra = every[scenarios.own].covariate, xr.Dataset()

    if covariate is not None or options.warming_level is not None:
        pairs = [(own, _as_own_covariate(own) if other is None else other) for own, other, _ in every]
        guide = Guide.of_scenarios(pairs, design.branches, span, options.observed_years)
    if covariate is not None:
        volcanoes, weather = (guide.on(span.years, one) for one in (guide.volcanoes, guide.weather))
        design = replace(design, volcanoes=np.nan_to_num(volcanoes), covariate_weather=weather)
        if "observed" in ensemble and np.isnan(guide.record.series).all():
            warn(f"{guide.name} has no observations in these years, so it cannot constrain the result.")
        if options.warming_level is None:
            guide.name_unmatched(models)
    kept = np.ones(len(models), dtype=bool)
    if options.warming_level is not None:
        design, kept, extra = _at_level(design, guide, options.warming_level, models)
    if covariate is not None:
        extra = extra.merge(guide.to_dataset(kept, covariate.attrs["variable_units"]))
        extra.attrs["covariate"] = covariate.attrs["variable_long_name"]
        extra.attrs["observed_covariate"] = int(np.isfinite(guide.record.series).any())

    constants = _constants(ensemble, design.span).merge(scenarios.sources(design.branches)).merge(extra)
    constants.attrs = {
        "models_used": len(set(constants["run_model"].values)),
        "observed_years": observed_years(first, span),
        **scenarios.attributes(),
        **extra.attrs,
    }
    inputs = {name: span.cut(one["simulated"], one["year"].values) for name, one in runs.items()}
    return Job(
        partial(fit_boxes, design=design),
        inputs | span.observations(first),
        _fields(ensemble.attrs["variable_units"]),
        constants,
        sizes={"sample": SAMPLES},
        seconds_per_box=1e-7 * design.branches.membership.shape[2] * len(span.years),
    )


def observed_years(ensemble: xr.Dataset, span: Span) -> Array:
    """The first and the last that count in any box; in the wrong order if none does."""
    years = ensemble["year"].values[steps_with_data(observed_or_missing(ensemble)).any(axis=0)]
    used = np.intersect1d(years, span.years[span.observed])
    if years.size and not used.size:
        raise MmeError(
            f"The observations in {name_of(ensemble)} cover {years[0]}-{years[-1]}, which lies outside "
            f"--observed or the models' years, {span.years[0]}-{span.years[-1]}. Choose shared years."
        )
    return np.array(used[[0, -1]] if used.size else [1, 0], dtype="int32")


def _as_own_covariate(ensemble: xr.Dataset) -> xr.Dataset:
    if ensemble["cell_area"].size > 1 or ensemble.attrs["variable_kind"] != "temperature":
        raise MmeError(
            f"--warming-level needs --covariate, an ensemble of global mean temperature, since "
            f"{name_of(ensemble)} is not one. Ingest that with --average domain."
        )
    return ensemble


def _at_level(
    design: Design, guide: Guide, level: float, models: list[str]
) -> tuple[Design, Array, xr.Dataset]:
    """Each model's future is its curve in the year when its covariate reaches the level."""
    span, year = design.span, guide.years_reaching(level)
    year[(year < span.years[0]) | (year > span.years[-1])] = np.nan
    kept, ran = np.isfinite(year), design.branches.membership[design.branches.own].any(axis=1)
    if not kept.any():
        raise MmeError(
            f"No model reaches --warming-level {level:g} in {span.years[0]}-{span.years[-1]}. "
            "Choose another level, or a warmer scenario."
        )
    if (ran & ~kept).any():
        warn(
            f"Left out, since {guide.name} does not show them reaching {level:g} degrees in "
            f"{span.years[0]}-{span.years[-1]}: {listing(np.array(models)[ran & ~kept])}."
        )
    last = int(np.clip(np.median(year[kept]) + _OUTLOOK / 2, span.years[0] + _OUTLOOK - 1, span.years[-1]))
    window = Period(last - _OUTLOOK + 1, last)
    # The past that scenarios share has all their models.
    kept |= span.fork is not None
    title = {"long_name": "year in which the covariate reaches the warming level", "units": "1"}
    extra = xr.Dataset(
        {"warming_year": ("model", year[kept], title)},
        attrs={"warming_level": level, "future_period": str(window)},
    )
    design = replace(
        design,
        span=replace(span, periods=replace(span.periods, future=window)),
        branches=design.branches._replace(membership=design.branches.membership[:, kept]),
        future=np.maximum(1 - np.abs(span.years - year[kept, None]), 0),
    )
    return design, kept, extra


def _constants(ensemble: xr.Dataset, span: Span) -> xr.Dataset:
    constants, basis = descriptor_coords({"mean": ensemble.attrs["variable_units"]}), span.basis
    constants = constants.merge(Timeline.of_years(span.years, ensemble.attrs["season"]).to_dataset())
    for dim in ("observed_descriptor", "observed_descriptor_2"):
        constants.coords[dim] = labels(dim, ["mean"], "historical descriptor")
    outlook = basis[-_OUTLOOK:].mean(axis=0) - basis[span.past].mean(axis=0)
    outlook[span.splines.basis.shape[1] :] = 0
    constants["basis"] = (("time", "knot"), basis, {"long_name": "spline basis", "units": "1"})
    constants["outlook"] = ("knot", outlook, {"long_name": "weights of the change by the end", "units": "1"})
    return constants


def _fields(units: str) -> dict[str, Field]:
    matrix = ("observed_descriptor", "observed_descriptor_2")
    return {
        "estimate": Field(("model", "descriptor"), "descriptor estimate"),
        "observed_estimate": Field(matrix[:1], "descriptor estimate of the observations"),
        "observed_J": Field(matrix, "covariance of the observed estimate"),
        "run_mean": Field(("run", "period"), "period mean of the run", units),
        "product_mean": Field(("product",), "historical mean of the product", units),
        "internal_variance": Field(("period",), "variance of one run's period mean", f"({units})2"),
        "autocorrelation": Field(("period",), "lag-one correlation of the models' weather", "1"),
        "ensemble_curve": Field(("time",), "expected climate of the ensemble mean", units),
        "departure": Field(
            ("model", "knot"), "spline coefficients of the difference from ensemble_curve", units
        ),
        "observed_series": Field(("time",), "the observed products, merged", units),
        "observed_error": Field(("time",), "standard error of observed_series", units),
        "level_error": Field((), "standard error of the observed level; missing for anomalies", units),
        "weather_sd": Field((), "standard deviation of the real weather", units),
        "covariate_correlation": Field((), "correlation of the weather with that of the covariate", "1"),
        "weather_sample": Field(("model", "sample"), "anomaly of one year of weather", units, "float32"),
        "status": STATUS,
    }
