"""Smoothed trends of reality and the consensus, their covariance, and draws from it (Barnes 4.4.2).

All come from the stored gains. A draw's departure from the smoothed trend is the smoothing error of a
simulated series (Durbin and Koopman 2002). The same recursions, started from a row of the filtered
covariance and run without noise, give a row of the trend's covariance through time.
"""

import math
from typing import NamedTuple

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled, inner
from mme.sampling.streams import STREAM, Stream, normal
from mme.statespace.kalman.core import Core, Filtered, run_filter
from mme.statespace.kalman.rows import clear, dot, mix
from mme.statespace.parameters import MODEL_DRIFT, MODEL_NOISE, REAL_DRIFT, REAL_NOISE, SCALING, SHARED_DRIFT

REALITY, CONSENSUS = 0, 1
_ERROR, _SCORE = 0, 1


class Smoothed(NamedTuple):
    """Arrays lead with the row. A trend is reality's or, in a core with models, the consensus."""

    mean: Array
    """Shape (row, trend, time)."""
    residual: Array
    """The standardised one-step errors of series 0; NaN where it is missing."""
    cov: Array
    """Shape (row, trend asked for, time, time)."""
    departure: Array
    """A draw less ``mean``, if asked for."""


def smooth(
    core: Core,
    filtered: Filtered,
    theta: Array,
    *,
    boxes: Array | None = None,
    covariances: tuple[int, ...] = (),
    streams: Array | None = None,
) -> Smoothed:
    """Smooth each of ``boxes`` at its row of ``theta``. With ``streams`` (box), each row also gets a draw."""
    rows, times, trends = len(theta), len(core.forcing), min(core.components, 2)
    out = Smoothed(
        np.zeros((rows, trends, times)),
        np.zeros((rows, times)),
        np.zeros((rows, len(covariances), times, times)),
        np.zeros((0 if streams is None else rows, trends, times)),
    )
    _smooth(
        core,
        filtered,
        np.arange(rows) if boxes is None else boxes,
        np.ascontiguousarray(theta),
        np.array(covariances, dtype=int),
        np.zeros(0, STREAM) if streams is None else streams,
        out,
        np.zeros(core.values.shape[1:]),
        np.zeros((trends, times)),
    )
    return out


@compiled
def _smooth(
    core: Core,
    filtered: Filtered,
    boxes: Array,
    theta: Array,
    covariances: Array,
    streams: Array,
    out: Smoothed,
    errors: Array,
    path: Array,
) -> None:
    mean, residual, cov, departure = out
    (times, series), m, (n, width) = errors.shape, core.components, filtered.matrix.shape
    # A literal 0 would compile its callee a second time.
    first, sound = min(len(boxes), 0), True
    for row in range(len(boxes)):
        box = boxes[row]
        repeated = row > 0 and box == boxes[row - 1]
        for i in range(theta.shape[1]):
            repeated = repeated and theta[row, i] == theta[row - 1, i]
        if not repeated:
            sound = math.isfinite(run_filter(core, box, theta[row], filtered))
        for t in range(times):
            residual[row, t] = -filtered.gain[t * series, n] if core.weight[box, t, 0] else math.nan
            for j in range(series):
                errors[t, j] = 0.0
            for trend in range(len(path)):
                mean[row, trend, t] = mean[row - 1, trend, t] if repeated else 0.0 if sound else math.nan
        if not repeated:
            _add_hindsight(core, filtered, errors, 1.0, first, mean[row])
        for i in range(len(covariances)):
            for t in range(times):
                clear(filtered.vectors, _ERROR)
                mix(filtered.vectors, _ERROR, 1.0, filtered.level, (t + 1) * m + covariances[i], 1.0, width)
                path[covariances[i], t] = filtered.vectors[_ERROR, covariances[i]]
                for later in range(t + 1, times):
                    _advance(filtered, core.forcing[later])
                    for j in range(series):
                        errors[later, j] = 0.0
                    _absorb(core, filtered, later, errors, path)
                _add_hindsight(core, filtered, errors, 0.0, t, path)
                for later in range(t, times):
                    cov[row, i, t, later] = cov[row, i, later, t] = path[covariances[i], later]
        if len(streams):
            _simulate(core, filtered, box, theta[row], streams[box], errors, departure[row])
            _add_hindsight(core, filtered, errors, 0.0, first, departure[row])


@inner
def _simulate(
    core: Core, filtered: Filtered, box: int, theta: Array, stream: Stream, errors: Array, path: Array
) -> None:
    """The filter's errors on a series drawn from the model."""
    m, n, vectors = core.components, len(filtered.matrix), filtered.vectors
    real_noise, model_noise = math.exp(theta[REAL_NOISE]), math.exp(theta[MODEL_NOISE])
    real_drift, shared_drift = math.exp(theta[REAL_DRIFT] / 2), math.exp(theta[SHARED_DRIFT] / 2)
    model_drift, shared = math.exp(theta[MODEL_DRIFT] / 2), 0.0
    clear(vectors, _ERROR)
    for i in range(n):
        vectors[_ERROR, i] = math.sqrt(core.initial[box, 1]) * normal(stream)
        if i % m == CONSENSUS:
            vectors[_ERROR, i] += theta[SCALING] * vectors[_ERROR, i - 1]
    for t in range(len(errors)):
        _advance(filtered, core.forcing[t])
        for i in range(m):
            change = normal(stream) * (
                real_drift if i == REALITY else shared_drift if i == CONSENSUS else model_drift
            )
            vectors[_ERROR, m + i] += change + (shared if i == CONSENSUS else 0.0)
            shared = theta[SCALING] * change
        for j in range(errors.shape[1]):
            weight = core.weight[box, t, j]
            errors[t, j] = (
                math.sqrt((model_noise if j else real_noise) / weight) * normal(stream) if weight else 0.0
            )
        _absorb(core, filtered, t, errors, path)


@inner
def _advance(filtered: Filtered, forcing: float) -> None:
    m, vectors = len(filtered.inertia), filtered.vectors
    gamma = len(filtered.matrix) - m
    for i in range(m):
        drift = vectors[_ERROR, m + i] + forcing * vectors[_ERROR, gamma + i]
        vectors[_ERROR, i] = filtered.inertia[i] * vectors[_ERROR, i] + drift


@inner
def _absorb(core: Core, filtered: Filtered, t: int, errors: Array, path: Array) -> None:
    """Update the state's error in year t. ``errors`` turn from noise into minus scaled innovations."""
    series, n, vectors = errors.shape[1], len(filtered.matrix), filtered.vectors
    for j in range(series):
        innovation = errors[t, j] + dot(core.loading, j, vectors, _ERROR, core.components)
        errors[t, j] = -innovation * filtered.root_precision[t, j]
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
