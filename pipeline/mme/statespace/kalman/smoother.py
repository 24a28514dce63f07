"""Smoothed trends of reality and the consensus, and their covariance (Barnes 4.4.2).

Both come from the stored gains. The recursions of the filter's error, started from a row of the filtered
covariance and run without noise, give a row of the trend's covariance through time.
"""

import math
from typing import NamedTuple

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled, inner
from mme.statespace.kalman.core import Core, Filtered, run_filter
from mme.statespace.kalman.rows import clear, dot, mix

REALITY, CONSENSUS = 0, 1
_ERROR, _SCORE = 0, 1


class Smoothed(NamedTuple):
    """Arrays lead with the box. A trend is reality's or, in a core with models, the consensus."""

    mean: Array
    """Shape (box, trend, time)."""
    residual: Array
    """The standardised one-step errors of series 0; NaN where it is missing."""
    cov: Array
    """Shape (box, trend asked for, time, time)."""


def smooth(core: Core, filtered: Filtered, theta: Array, covariances: tuple[int, ...] = ()) -> Smoothed:
    """Smooth each box at its row of ``theta``."""
    (boxes, times, series), trends = core.values.shape, min(core.components, 2)
    mean, cov = np.zeros((boxes, trends, times)), np.zeros((boxes, len(covariances), times, times))
    out, work = (
        Smoothed(mean, np.zeros((boxes, times)), cov),
        (np.zeros((times, series)), np.zeros((trends, times))),
    )
    _smooth(core, filtered, np.ascontiguousarray(theta), np.array(covariances, dtype=int), out, *work)
    return out


@compiled
def _smooth(
    core: Core,
    filtered: Filtered,
    theta: Array,
    covariances: Array,
    out: Smoothed,
    errors: Array,
    path: Array,
) -> None:
    mean, residual, cov = out
    (times, series), m, (n, width) = errors.shape, core.components, filtered.matrix.shape
    # A literal 0 would compile its callee a second time.
    first = min(len(theta), 0)
    for box in range(len(theta)):
        sound = math.isfinite(run_filter(core, box, theta[box], filtered))
        for t in range(times):
            residual[box, t] = -filtered.gain[t * series, n] if core.weight[box, t, 0] else math.nan
            for j in range(series):
                errors[t, j] = 0.0
            for trend in range(len(path)):
                mean[box, trend, t] = 0.0 if sound else math.nan
        _add_hindsight(core, filtered, errors, 1.0, first, mean[box])
        for i in range(len(covariances)):
            for t in range(times):
                clear(filtered.vectors, _ERROR)
                mix(filtered.vectors, _ERROR, 1.0, filtered.level, (t + 1) * m + covariances[i], 1.0, width)
                path[covariances[i], t] = filtered.vectors[_ERROR, covariances[i]]
                for later in range(t + 1, times):
                    _advance(core, filtered, later, errors, path)
                _add_hindsight(core, filtered, errors, 0.0, t, path)
                for later in range(t, times):
                    cov[box, i, t, later] = cov[box, i, later, t] = path[covariances[i], later]


@inner
def _advance(core: Core, filtered: Filtered, t: int, errors: Array, path: Array) -> None:
    """Carry the state's error through year t. ``errors`` take minus the scaled innovations."""
    series, m, n, vectors = errors.shape[1], core.components, len(filtered.matrix), filtered.vectors
    for i in range(m):
        drift = vectors[_ERROR, m + i] + core.forcing[t] * vectors[_ERROR, n - m + i]
        vectors[_ERROR, i] = filtered.inertia[i] * vectors[_ERROR, i] + drift
    for j in range(series):
        errors[t, j] = -dot(core.loading, j, vectors, _ERROR, m) * filtered.root_precision[t, j]
        mix(vectors, _ERROR, 1.0, filtered.gain, t * series + j, errors[t, j], n)
    for trend in range(len(path)):
        path[trend, t] = vectors[_ERROR, trend]


@inner
def _add_hindsight(
    core: Core, filtered: Filtered, errors: Array, data: float, first: int, path: Array
) -> None:
    """Add what later innovations, ``errors`` plus ``data`` x the real ones, say of years from ``first``."""
    (times, series), m, (n, width) = errors.shape, core.components, filtered.matrix.shape
    vectors = filtered.vectors
    clear(vectors, _SCORE)
    vectors[_SCORE, n] = data
    for t in range(times - 1, first - 1, -1):
        for trend in range(len(path)):
            path[trend, t] += dot(filtered.level, (t + 1) * m + trend, vectors, _SCORE, width)
        for j in range(series - 1, -1, -1):
            surprise = errors[t, j] - dot(filtered.gain, t * series + j, vectors, _SCORE, width)
            mix(vectors, _SCORE, 1.0, core.loading, j, surprise * filtered.root_precision[t, j], m)
        for i in range(m):
            entry = vectors[_SCORE, i]
            vectors[_SCORE, m + i] += entry
            vectors[_SCORE, n - m + i] += core.forcing[t] * entry
            vectors[_SCORE, i] = filtered.inertia[i] * entry
