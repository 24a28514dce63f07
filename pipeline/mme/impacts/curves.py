"""Climates drawn from the posterior of a smooth curve, each draw one world across all boxes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.timeline import Timeline
from mme.impacts.drawing import (
    Drawer,
    Drawn,
    chosen_periods,
    fields_of,
    period_moments,
    period_steps,
    persistent,
    years_of,
)
from mme.methods.output.curve import furthest
from mme.methods.output.summaries import variance_factor
from mme.methods.output.years import UNBOUNDED_ANOMALY
from mme.worlds.shared import WEATHER, Worlds

_INPUTS = (
    "tau",
    "S",
    "change_curve",
    "degrees_of_freedom",
    "loading",
    "curve_loading",
    "anomaly_mean",
    "weather_sd",
    "weather_sample",
    "internal_variance",
    "autocorrelation",
)


@dataclass(frozen=True, eq=False)
class _Years:
    shown: Array
    basis: Array
    """Less its mean over the baseline, for the years shown."""
    progress: Array
    """From 0 in the historical period to 1 in the future one."""
    lengths: Array
    periods: dict[int, slice]
    """The steps of the periods whose mean the posterior describes."""
    at_level: bool
    """Whether the years shown stand for a warming level, which each world reaches in its own time."""


def plan_curves(posterior: xr.Dataset, period: str, seed: int) -> Drawer:
    inputs = fields_of(posterior, *_INPUTS)
    inputs["anomaly_mean"] = posterior.get(UNBOUNDED_ANOMALY, inputs["anomaly_mean"])
    year, basis = posterior["year"].values, posterior["basis"].values
    spans = list(chosen_periods(posterior, "all").values())
    past, later = (np.isin(year, years_of(span)) for span in spans)
    shown = {"historical": past, "future": later, "all": np.ones_like(past)}[period]
    at_level = "warming_level" in posterior.attrs
    years = _Years(
        shown,
        (basis - basis[past].mean(axis=0))[shown],
        np.interp(year[shown], [spans[0].last, max(spans[1].first, spans[0].last + 1)], [0, 1]),
        np.array([past.sum(), later.sum()]),
        period_steps(shown, past, later & (period == "future" or not at_level)),
        period == "future" and at_level,
    )
    draw = partial(_draw, years=years, worlds=Worlds.of(posterior, seed))
    return Drawer(draw, inputs, Timeline.of_years(year[shown], posterior.attrs["season"]), shared="all")


def _draw(
    streams: Array,
    tau: Array,
    S: Array,
    change_curve: Array,
    degrees_of_freedom: Array,
    loading: Array,
    curve_loading: Array,
    anomaly_mean: Array,
    weather_sd: Array,
    weather_sample: Array,
    internal_variance: Array,
    autocorrelation: Array,
    *,
    years: _Years,
    worlds: Worlds,
) -> Drawn:
    draws, factor = streams.shape[1], variance_factor(degrees_of_freedom)[:, None]
    # The historical climate, then each year's anomaly, as sums over the models.
    anomaly, yearly = anomaly_mean.compress(years.shown, axis=1), curve_loading @ years.basis.T
    if years.at_level:
        anomaly = anomaly - anomaly.mean(axis=1, keepdims=True) + tau[:, 1:]
        yearly = yearly - yearly.mean(axis=2, keepdims=True) + loading[..., 1:]
    yearly += loading[..., :1]
    level_variance = np.maximum(S[:, :1, 0] - factor * (loading[..., :1] ** 2).sum(axis=1), 0)

    weights, tails = worlds.weights(draws), worlds.tails(degrees_of_freedom, draws)
    change_sd = np.sqrt(S[:, 1, 1])
    most = furthest(change_curve, tau[:, 1], change_sd) * change_sd[:, None]
    tails = np.minimum(tails, most / np.abs((weights @ loading[..., 1:])[..., 0]))
    mean = (tau[:, :1] + anomaly)[:, None]
    expected = mean + tails[..., None] * (weights @ yearly)
    expected += np.sqrt(level_variance)[..., None] * worlds.fields(weather_sample, draws)
    sd = np.sqrt(factor * (yearly**2).sum(axis=1) + level_variance)[:, None]
    for index, steps in years.periods.items():
        mean[..., steps], sd[..., steps] = period_moments(tau, S, index)

    # The weather is the real world's in the past, and grows or shrinks as the models' does.
    usual = internal_variance * years.lengths
    growth = np.nan_to_num(usual[:, 1:] / usual[:, :1], nan=1.0, posinf=1.0)
    variance = weather_sd[:, None] ** 2 * (1 + (growth - 1) * years.progress)
    errors = worlds.fields(weather_sample, draws, len(years.basis), WEATHER)
    errors = persistent(errors, autocorrelation[:, :1, None])
    return Drawn(expected, mean, sd, variance[:, None], errors, tuple(years.periods.values()))
