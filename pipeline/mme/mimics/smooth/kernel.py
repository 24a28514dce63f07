"""The smooth mimic's work on a batch of boxes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mme.arrays import Array, Results, masked_mean
from mme.formats.status import Status, first_fault
from mme.mimics.smooth.branches import Branches, fit_runs
from mme.mimics.smooth.curves import noise_of, pooled, run_models
from mme.mimics.smooth.record import merge_products
from mme.mimics.smooth.span import Span

SAMPLES = 5
"""Fields of weather kept from each model."""


@dataclass(frozen=True, eq=False)
class Design:
    """What is the same in every box."""

    span: Span
    branches: Branches
    steps: Mapping[str, Span]
    """For each scenario in turn, the name of its input and where its steps lie."""
    future: Array
    """The weights of the years in each model's future climate, shape (model, time)."""
    is_anomaly: Array
    expect_observations: bool
    volcanoes: Array | None = None
    covariate_weather: Array | None = None
    """Shape (run, time)."""


def fit_boxes(observed: Array, stated: Array, *, design: Design, **simulated: Array) -> Results:
    """From each scenario's runs (box, run, step), and products and their errors (box, product, step)."""
    span, branches = design.span, design.branches
    membership, own = branches.pooled, branches.membership[branches.own]
    runs = np.concatenate([steps.place(simulated[name]) for name, steps in design.steps.items()], axis=1)
    fitted, means, weather = fit_runs(runs, branches, span, design.volcanoes, whole=True)
    curves, run_model = fitted.of_models(span.basis), run_models(own)

    periods, past = [span.steps_of(one) for one in (span.periods.historical, span.periods.future)], span.past
    variance, persistence = noise_of(weather[..., past], membership)
    products = np.where(span.observed, span.place(observed), np.nan)
    record = merge_products(
        products, span.place(stated), design.is_anomaly, fitted.ensemble, variance, persistence
    )
    correlation = np.zeros(len(runs))
    if design.covariate_weather is not None:
        correlation = _correlation(weather[..., past], design.covariate_weather[:, past], membership)

    historical = curves[..., periods[0]].mean(axis=2)
    estimate = np.stack([historical, (curves * design.future).sum(axis=2) - historical], axis=-1)
    yearly = np.column_stack(
        [noise_of(weather[..., periods[0]], membership)[0], noise_of(weather[..., periods[1]], own)[0]]
    )
    lengths = np.array([inside.stop - inside.start for inside in periods])
    internal = yearly * _variance_of_mean(persistence[:, None], lengths)
    observed_mean = np.where(np.isnan(record.level_error), np.nan, period_mean(record.series, periods[0]))
    used = np.isfinite(historical)
    run_mean = np.cumsum(estimate, axis=2)[:, run_model] + np.stack(
        [period_mean(weather, inside) for inside in periods], axis=-1
    )
    constant = np.nanmax(means, axis=(1, 2), initial=-np.inf) == np.nanmin(means, axis=(1, 2), initial=np.inf)
    # What is left of the models' spread there is rounding error.
    estimate[constant] = np.nan
    return {
        "estimate": estimate,
        "run_mean": run_mean[:, run_model >= 0],
        "product_mean": np.where(design.is_anomaly, np.nan, period_mean(products, periods[0])),
        "observed_estimate": observed_mean,
        "observed_J": internal[:, 0] + record.level_error**2 + 0 * observed_mean,
        "internal_variance": internal,
        "autocorrelation": np.stack([persistence, persistence], axis=1),
        "ensemble_curve": np.where(used.any(axis=1)[:, None], fitted.ensemble, np.nan),
        "departure": fitted.departure,
        "observed_series": record.series,
        "observed_error": np.where(np.isfinite(record.series), record.error, np.nan),
        "level_error": record.level_error,
        "weather_sd": np.sqrt(
            np.where(np.isfinite(record.series).any(axis=1), record.weather_variance, variance)
        ),
        "covariate_correlation": correlation,
        "weather_sample": _samples(weather, membership),
        "status": first_fault(
            (~used.any(axis=1), Status.NO_DATA),
            (constant, Status.NO_VARIANCE),
            (
                design.expect_observations & (np.isfinite(record.series).sum(axis=1) == 0),
                Status.NO_OBSERVATIONS,
            ),
        ),
    }


def period_mean(values: Array, steps: slice) -> Array:
    inside = values[..., steps]
    return np.where(np.isfinite(inside).mean(axis=-1) >= 0.5, masked_mean(inside, axis=-1), np.nan)


def _correlation(weather: Array, other: Array, membership: Array) -> Array:
    both = np.isfinite(weather) & np.isfinite(other)
    weather, other = np.where(both, weather, np.nan), np.where(both, other, np.nan)
    scale = np.sqrt(pooled(weather, weather, membership) * pooled(other, other, membership))
    return np.nan_to_num(pooled(weather, other, membership) / scale)


def _variance_of_mean(persistence: Array, years: Array) -> Array:
    """Of AR(1) weather with unit variance."""
    ends = 2 * persistence * (1 - persistence**years) / (years * (1 - persistence) ** 2)
    return ((1 + persistence) / (1 - persistence) - ends) / years


def _samples(weather: Array, membership: Array) -> Array:
    """Some years of each model's first run, which show how weather varies together between boxes."""
    years = np.linspace(0, weather.shape[2], 2 * SAMPLES + 1)[1::2].astype(int)
    return weather[..., years][:, membership.argmax(axis=1)]
