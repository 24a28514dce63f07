"""Climates drawn from a state-space trend (Chandler, Barnes and Brierley 2023, 4.4)."""

from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from mme.arrays import Array
from mme.formats.timeline import Timeline
from mme.impacts.drawing import (
    Drawer,
    Drawn,
    chosen_periods,
    fields_of,
    period_moments,
    period_steps,
    years_of,
)
from mme.methods.output.curve import at_scores, furthest
from mme.methods.output.reading import is_logged
from mme.methods.output.summaries import variance_factor
from mme.methods.output.years import UNBOUNDED
from mme.sampling.streams import gammas, normals

_NORMAL_DOF = 1e6


def plan_trend(posterior: xr.Dataset, period: str, seed: int) -> Drawer:
    inputs = fields_of(posterior, "tau", "S", "change_curve", "trend_factor", "trend_dof", *UNBOUNDED)
    inputs |= {name: posterior[kept] for name, kept in UNBOUNDED.items() if kept in posterior}
    year = posterior["year"].values
    past, later = (np.isin(year, years_of(span)) for span in chosen_periods(posterior, "all").values())
    shown = {"historical": past, "future": later, "all": np.ones_like(past)}[period]
    needed = shown | past | later
    weights = later / later.sum() - past / past.sum()
    draw = partial(
        _draw,
        needed=needed,
        shown=shown[needed],
        periods=period_steps(shown, past, later),
        weights=weights[needed],
        logged=is_logged(posterior),
    )
    return Drawer(draw, inputs, Timeline.of_years(year[shown], posterior.attrs["season"]))


def _draw(
    streams: Array,
    tau: Array,
    S: Array,
    change_curve: Array,
    trend_dof: Array,
    *,
    needed: Array,
    shown: Array,
    periods: dict[int, slice],
    weights: Array,
    logged: bool,
    **yearly: Array,
) -> Drawn:
    """``weights`` give the change. ``trend_factor`` carries all of the covariance but its short wiggles."""
    mean, sd, prediction_sd = (yearly[name].compress(needed, axis=1)[:, None] for name in UNBOUNDED)
    factor = yearly["trend_factor"].compress(needed, axis=2).astype(float)
    wiggle = np.sqrt(np.maximum(sd**2 - (factor**2).sum(axis=1, keepdims=True), 0))
    departures = np.einsum("bdc,bct->bdt", normals(streams, factor.shape[1]), factor)
    departures += wiggle * normals(streams, len(weights))
    if logged:
        log_variance = np.log1p((sd / mean) ** 2)
        expected = mean * np.exp(np.sqrt(log_variance) * departures / sd - log_variance / 2)
    else:
        with_change = ((factor * weights).sum(axis=2, keepdims=True) * factor).sum(axis=1, keepdims=True)
        with_change += wiggle**2 * weights
        k = tau.shape[1] // 2
        cap = furthest(change_curve, tau[:, k], np.sqrt(S[:, k, k]))
        curve = change_curve - tau[:, k, None]
        expected = mean + _shaped(streams, departures, with_change, weights, trend_dof, curve, cap, sd)
    variance = np.maximum(prediction_sd**2 - sd**2, 0)
    expected, mean, sd, variance = (array.compress(shown, axis=2) for array in (expected, mean, sd, variance))
    for index, steps in periods.items():
        mean[..., steps], sd[..., steps] = period_moments(tau, S, index)
    return Drawn(expected, mean, sd, variance, None, tuple(periods.values()), logged)


def _shaped(
    streams: Array,
    normal: Array,
    with_change: Array,
    weights: Array,
    dof: Array,
    curve: Array,
    cap: Array,
    sd: Array,
) -> Array:
    """Normal departures become Student-t, and then move just so far that their change follows its curve."""
    dof = np.minimum(dof, _NORMAL_DOF)[:, None]
    shape, tails = np.broadcast_to(dof / 2, streams.shape), np.sqrt(variance_factor(dof))
    heavy = normal * (np.sqrt(shape / gammas(streams, shape)) / tails)[..., None]
    change_variance = (with_change * weights).sum(axis=2)
    student = (heavy * weights).sum(axis=2) / np.sqrt(change_variance) * tails
    scores = np.copysign(special.ndtri(special.stdtr(dof, -np.abs(student))), student)
    most = cap * np.sqrt(change_variance)
    change = np.clip(at_scores(curve, scores), -most, most)
    heavy = np.clip(heavy, -cap[..., None] * sd, cap[..., None] * sd)
    return heavy + ((change - (heavy * weights).sum(axis=2)) / change_variance)[..., None] * with_change
