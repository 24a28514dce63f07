"""Each model's expected climate as a curve, and the weather about it."""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, masked_mean
from mme.mimics.smooth.splines import Splines, align

_SIGNIFICANT = 2.5
"""Standard errors by which the ensemble mean must leave its spline to count as a volcano."""
_MOST_PERSISTENCE = 0.95


class Curves(NamedTuple):
    ensemble: Array
    """The spline and the volcanoes of the ensemble mean, shape (box, time)."""
    departure: Array
    """Each model's spline about that, shape (box, model, knot); NaN for an absent model."""
    volcanoes: Array
    """Shape (box, time)."""

    def of_models(self, basis: Array) -> Array:
        return self.ensemble[:, None] + self.departure @ basis.T


def mean_by_model(runs: Array, membership: Array) -> tuple[Array, Array]:
    """The mean and the number of each model's runs in each year. ``membership`` is (model, run)."""
    present = np.isfinite(runs)
    count = membership @ present.astype(float)
    return membership @ np.where(present, runs, 0.0) / np.where(count > 0, count, np.nan), count


def run_models(membership: Array) -> Array:
    """The model of each run, or -1."""
    return np.where(membership.any(axis=0), membership.argmax(axis=0), -1)


def fit_curves(means: Array, count: Array, splines: Splines, volcanoes: Array | None = None) -> Curves:
    """From the models' means (box, model, time), which count for as many runs as made them.

    ``volcanoes`` (time) is the regressor that a covariate gave. With none, each box makes its own: what the
    spline leaves of the ensemble mean, where that stands out from the weather.
    """
    common, _ = align(means)
    seen = np.isfinite(common)
    spline = splines.through(common, seen)
    left = np.nan_to_num(common - spline)
    weights = np.where(np.isfinite(means), count, 0.0)
    departure = splines.fit(means - common[:, None], weights)
    departure[~weights.any(axis=2)] = np.nan
    if volcanoes is None:
        weather = (means - common[:, None] - departure @ splines.basis.T).reshape(len(means), -1)
        squared_error = masked_mean(weather**2, 1)[:, None] / np.maximum((weights > 0).sum(axis=1) - 1, 1)
        volcanoes = left * np.nan_to_num(np.maximum(1 - _SIGNIFICANT**2 * squared_error / left**2, 0))
    volcanoes = np.broadcast_to(volcanoes, common.shape)
    rough = np.where(seen, volcanoes - splines.through(volcanoes, seen), 0.0)
    size = (rough * left).sum(axis=1) / np.maximum((rough**2).sum(axis=1), np.finfo(float).tiny)
    return Curves(spline + size[:, None] * rough, departure, volcanoes)


def weather_of(runs: Array, curves: Array, run_model: Array) -> Array:
    """Each run less its model's curve. ``run_model`` is negative for a run that is left out."""
    return np.where(run_model[:, None] >= 0, runs - curves.take(run_model, axis=1), np.nan)


def pooled(left: Array, right: Array, membership: Array) -> Array:
    """The mean product of two sets of runs (box, run, time), each model counting once."""
    sums = np.stack(np.broadcast_arrays(np.vecdot(left, right), left.shape[2]), axis=-1)
    # Only the runs with gaps need the slow way.
    gaps = ~np.isfinite(sums[..., 0])
    product = left[gaps] * np.broadcast_to(right, left.shape)[gaps]
    present = np.isfinite(product)
    sums[gaps] = np.column_stack([np.where(present, product, 0.0).sum(axis=1), present.sum(axis=1)])
    total, count = np.moveaxis(membership @ sums, -1, 0)
    return masked_mean(total / np.where(count > 0, count, np.nan), axis=1)


def noise_of(weather: Array, membership: Array) -> tuple[Array, Array]:
    """The variance and the lag-one correlation of the weather in each box."""
    variance = pooled(weather, weather, membership)
    persistence = pooled(weather[..., 1:], weather[..., :-1], membership) / variance
    return variance, np.clip(np.nan_to_num(persistence), -_MOST_PERSISTENCE, _MOST_PERSISTENCE)
