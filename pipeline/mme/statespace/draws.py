"""The likelihood and the trends of one box, at each of many draws of theta.

A path's departure from the smoothed trend is the smoothing error of a simulated series (Durbin and
Koopman 2002; Barnes 4.4.2).
"""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from mme.arrays import Array
from mme.sampling.streams import normals
from mme.statespace.kalman.lanes import WIDTH, Lanes, add_squares, filter_lanes, smooth_lanes
from mme.statespace.kalman.rows import aligned_zeros
from mme.statespace.parameters import (
    MODEL,
    MODEL_DRIFT,
    MODEL_INERTIA,
    MODEL_NOISE,
    REAL,
    SCALING,
    SHARED_DRIFT,
)
from mme.statespace.problem import Problem

_MOST_GAINS = 2**24
"""How many numbers the smoother may keep, unless that leaves it under 16 lanes."""
_NO_SHOCKS, _NO_LEVELS = np.empty((0, 0, 0)), np.empty((0, 0, 0, 0))


def _zeros(*shape: int) -> Array:
    return aligned_zeros(math.prod(shape[:-1]), shape[-1]).reshape(shape)


def _in_parts(theta: Array, width: int) -> Array:
    """Shape (part, parameter, lane). The first draws fill up the last part."""
    return np.resize(theta, (-(-len(theta) // width), width, theta.shape[1])).swapaxes(1, 2).copy()


def _lanes(problem: Problem, box: int, theta: Array, effect_weight: Array | None = None) -> Lanes:
    """Those of the core or, given its weight (time, 1), of a model's effect that is seen to be zero."""
    core, m, (mean, variance) = problem.core, problem.core.components, problem.core.initial[box]
    series, first = (core.loading[:, :m].copy(), core.forcing, core.values[box], core.weight[box]), REAL
    if effect_weight is not None:
        series, first, m = (np.eye(1), core.forcing, 0 * effect_weight, effect_weight), MODEL, 1
    variances, alpha = np.exp(theta), theta[:, SCALING]
    start = variance, (1 + alpha**2) * variance, alpha * variance, mean, alpha * mean
    inertia = special.expit(theta.take([first[2], *[MODEL_INERTIA] * (m - 1)], axis=1))
    drift = variances.take([first[1], *[SHARED_DRIFT, *[MODEL_DRIFT] * m][: m - 1], first[1]], axis=1)
    drift[:, m] *= alpha
    drift[:, 1:m][:, :1] += (alpha * drift[:, m])[:, None]
    return Lanes(
        *series,
        np.stack(np.broadcast_arrays(*start), axis=1).copy(),
        inertia if len(problem.filtered.matrix) == 3 * core.components else np.ones_like(inertia),
        drift,
        variances.take([first[0], *[MODEL_NOISE] * (len(series[0]) - 1)], axis=1),
    )


@np.errstate(all="ignore")
def log_likelihoods(problem: Problem, box: int, theta: Array) -> Array:
    """At each of ``theta`` (draw, parameter)."""
    side, n, parts = problem.side, len(problem.filtered.matrix), _in_parts(theta, WIDTH)
    lanes, sums = _lanes(problem, box, parts), _zeros(len(parts), 2, WIDTH)
    cov, gains, work = _zeros(n + 1, n, WIDTH), _zeros(1, n + 2, WIDTH), _zeros(n + 2, WIDTH)
    for part, out in enumerate(sums):
        filter_lanes(lanes, part, _NO_SHOCKS, cov, gains, _NO_LEVELS, work, out)
    deviance, n = sums.sum(axis=1), n // problem.core.components
    for (first, stop), weight in zip(pairwise(side.starts), side.weight.T, strict=True):
        # The gains do not depend on the values, and stay zero where those are missing.
        lanes, values = (
            _lanes(problem, box, parts, weight[:, None].copy()),
            side.values[box, :, first:stop].copy(),
        )
        cov, gains = _zeros(n + 1, n, WIDTH), _zeros(len(weight), n + 2, WIDTH)
        sums, states = _zeros(len(parts), 2, WIDTH), _zeros(len(parts), stop - first, 4 * WIDTH)
        for part, out in enumerate(sums):
            filter_lanes(lanes, part, _NO_SHOCKS, cov, gains, _NO_LEVELS, work, out)
            add_squares(
                values, lanes.forcing, lanes.inertia[part, 0], gains.reshape(len(gains), -1), states[part]
            )
        deviance += (stop - first) * sums[:, 1] + states[..., -WIDTH:].sum(axis=1)
    (contrasts, squares), log_noise = side.noise[box], theta[:, MODEL_NOISE]
    deviance = deviance.ravel()[: len(theta)] + contrasts * log_noise + squares / np.exp(log_noise)
    return np.where(np.isfinite(deviance), problem.constant[box] - deviance / 2, -np.inf)


def draw_trends(problem: Problem, box: int, theta: Array, stream: Array) -> Array:
    """The smoothed trends, and a path's departure from them, as (2, trend, time, draw)."""
    core, m, n = problem.core, problem.core.components, len(problem.filtered.matrix)
    (times, count), trends = core.weight[box].shape, min(m, 2)
    width = 16 * int(np.clip(_MOST_GAINS // (16 * times * count * n), 1, 4))
    parts, weight = _in_parts(theta, width), core.weight[box]
    lanes, variances = _lanes(problem, box, parts), np.exp(parts)
    sds = np.sqrt(np.concatenate([lanes.drift[:, :m], lanes.noise], axis=1))
    if m > 1:
        sds[:, 1] = np.sqrt(variances[:, SHARED_DRIFT])
    # A missing value takes no random number.
    scale = np.column_stack([np.ones((times, m)), np.where(weight > 0, weight, np.inf) ** -0.5])
    position = n - 1 + np.cumsum(scale > 0).reshape(scale.shape)
    cov, work, sums = _zeros(n + 2, n, width), _zeros(n + 2, width), _zeros(2, width)
    gains, levels = _zeros(times * count, n + 3, width), _zeros(times, trends, n + 2, width)
    scores, paths = _zeros(len(parts), 2, n + 1, width), np.empty((2, trends, times, len(parts) * width))
    for part, alpha in enumerate(parts[:, SCALING]):
        drawn = normals(stream, width, position[-1, -1] + 1)[0].T
        cov[-1], shocks = np.sqrt(core.initial[box, 1]) * drawn[:n], np.ascontiguousarray(drawn[position])
        shocks *= sds[part]
        shocks[:, m:] *= scale[:, m:, None]
        if m > 1:
            cov[-1, 1::m] += alpha * cov[-1, ::m]
            shocks[:, 1] += alpha * shocks[:, 0]
        filter_lanes(lanes, part, shocks, cov, gains, levels, work, sums)
        smooth_lanes(lanes, part, gains, levels, scores[part], paths)
    return paths[..., : len(theta)]
