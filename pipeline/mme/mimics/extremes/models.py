"""Each model's law in one box, by maximum likelihood on all its runs."""

from functools import partial

import numpy as np

from mme.arrays import Array, diagonal
from mme.mimics.extremes.law import (
    LOCATION,
    LOG_SCALE,
    OWN,
    SCALE_SLOPE,
    SHAPE,
    SLOPE,
    Series,
)
from mme.mimics.extremes.newton import climb

REGULAR_SHAPE = 0.5
"""Below minus this the likelihood is irregular, and above it the variance is infinite."""
_WALL = 20
"""The curvature, for each value, of the penalty on a shape beyond that."""
_BLOCK_VALUES = 8000
"""Longer arrays leave the processor's cache."""


def fit_laws(
    runs: Array, covariate: Array, run_model: Array, floor: float, *, constant_scale: bool
) -> tuple[Array, Array]:
    """The parameters (model, 5) and their variances; NaN where the search fails.

    ``runs`` is (run, time) and ``covariate`` (model, time). Every model has runs, and they vary.
    """
    membership = 1.0 * (np.arange(len(covariate))[:, None] == run_model)
    unit = np.sqrt((covariate**2).mean(axis=1))
    x, known = (covariate / unit[:, None])[run_model], np.isfinite(runs)

    def mean(values: Array) -> Array:
        return membership @ np.where(known, values, 0.0).sum(axis=1) / size

    size = membership @ known.sum(axis=1)
    centre, level = mean(x), mean(runs)
    centred, y = x - centre[run_model, None], runs - level[run_model, None]
    slope = mean(centred * y) / mean(centred**2)
    y -= slope[run_model, None] * centred
    spread = np.sqrt(mean(y**2))
    y /= spread[run_model, None]

    series = Series.of(y, x, runs == floor)
    start = _start(mean(y * y * y), np.where(membership, np.abs(series.values).max(axis=1), 0).max(axis=1))
    summit = climb(partial(_objective, series, run_model, size, constant_scale), start)
    stretch = np.column_stack([spread, spread / unit, np.ones_like(unit), 1 / unit, np.ones_like(unit)])
    stretch[:, SCALE_SLOPE] *= not constant_scale
    stretch[~summit.reached] = np.nan
    parameters = summit.point * stretch
    parameters[:, LOCATION] += level - slope * centre
    parameters[:, SLOPE] += slope / unit
    parameters[:, LOG_SCALE] += np.log(spread)
    return parameters, diagonal(summit.cov) * stretch**2


def _start(skewness: Array, furthest: Array) -> Array:
    """Roughly by the moments of standardised values, with the law's end beyond the ``furthest`` of them."""
    shape = np.interp(skewness, [-0.3, 0.0, 0.25, 0.64, 1.14, 1.9], [-0.38, -0.28, -0.2, -0.1, 0.0, 0.1])
    start = np.zeros((len(shape), OWN))
    scale = 0.78 - 0.75 * shape
    start[:, LOCATION], start[:, LOG_SCALE] = -0.45 - 0.3 * shape, np.log(scale)
    room = 0.9 * scale / (furthest + 0.5)
    start[:, SHAPE] = np.clip(shape, -room, room)
    return start


def _objective(
    series: Series, run_model: Array, size: Array, constant_scale: bool, models: Array, points: Array
) -> tuple[Array, Array, Array]:
    membership = models[:, None] == run_model
    rows = np.flatnonzero(membership.any(axis=0))
    own, length = points[membership.argmax(axis=0)], max(_BLOCK_VALUES // series.values.shape[1], 1)
    blocks = [rows[start : start + length] for start in range(0, len(rows), length)]
    totals = np.zeros(len(models)), np.zeros((len(models), OWN)), np.zeros((len(models), OWN, OWN))
    found = zip(*(series.take(block).likelihood(own[block]) for block in blocks), strict=True)
    for total, parts in zip(totals, found, strict=True):
        np.add.at(total, membership.argmax(axis=0)[rows], np.concatenate(parts))
    value, gradient, hessian = totals
    beyond = points[:, SHAPE] - np.clip(points[:, SHAPE], -REGULAR_SHAPE, REGULAR_SHAPE)
    wall = _WALL * size[models] * (beyond != 0)
    gradient[:, SHAPE] -= wall * beyond
    hessian[:, SHAPE, SHAPE] -= wall
    if constant_scale:
        gradient[:, SCALE_SLOPE] = hessian[:, SCALE_SLOPE] = hessian[..., SCALE_SLOPE] = 0
        hessian[:, SCALE_SLOPE, SCALE_SLOPE] = -1
    return value - wall * beyond**2 / 2, gradient, hessian


def misfits(
    means: Array, count: Array, covariate: Array, variance: Array, past: Array, periods: Array
) -> tuple[Array, Array]:
    """The slope over the ``past`` years and the change that a line in the covariate leaves, with variances.

    The models' means over ``count`` runs, and the ``variance`` of one run, are (model, time). ``periods``
    (2, time) marks the historical and the future years. Both results are (model, 2).
    """
    has, runs = count > 0, np.maximum(count, 1)

    def slope_weights(weights: Array) -> Array:
        centred = covariate - ((weights * covariate).sum(axis=1) / weights.sum(axis=1))[:, None]
        return weights * centred / (weights * centred**2).sum(axis=1, keepdims=True)

    earlier, later = ((has & inside) / (has & inside).sum(axis=1, keepdims=True) for inside in periods)
    contrasts = np.stack([slope_weights(has & past), later - earlier], axis=1)
    contrasts -= (contrasts * covariate[:, None]).sum(axis=2, keepdims=True) * slope_weights(count)[:, None]
    return (
        (contrasts * np.nan_to_num(means)[:, None]).sum(axis=2),
        (contrasts**2 * (variance / runs)[:, None]).sum(axis=2),
    )
