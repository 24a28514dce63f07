"""A maximum of the posterior of theta and the Hessian there (Barnes 4.1.1 and A3)."""

import math
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply, diagonal_matrix, outer, symmetric, take, transposed
from mme.compiled import compiled, inner
from mme.statespace.likelihood import evaluate
from mme.statespace.parameters import MODEL_NOISE, NAMES, REAL_NOISE, with_unused
from mme.statespace.priors import Prior, noise_variances
from mme.statespace.problem import Data, Model, Problem, problems

_SIZE = len(NAMES)
_USUAL_INFORMATION = (10.0, 0.0, 1.0, 1.0, 0.0, 5.0, 1.0, 1.0)
"""Roughly what a century of data says of each parameter. It only scales the first steps."""
_ROUNDS = 5
_ITERATIONS = 200
_LONGEST_STEP = 2.0
_SMALL_GAIN = 1e-5
_NEAR_MODE = 1e-3
"""The squared distance to the mode, in posterior standard deviations, that counts as converged."""
_FLAT = 1e-3
"""The least curvature of a maximum, as a share of the prior's."""
_DIFFERENCE = 1e-3
"""The step for differences of the gradient, in standard deviations."""


class Mode(NamedTuple):
    """Arrays lead with the box, and hold the parameters that the model uses."""

    estimate: Array
    cov: Array
    """The inverse of minus the Hessian. Positive definite even where the search did not converge."""
    log_posterior: Array
    converged: Array

    def put(self, boxes: Array, other: "Mode") -> None:
        for array, values in zip(self, other, strict=True):
            array[boxes] = values


def climb(model: Model, data: Data, prior: Prior, start: Array | None = None) -> Mode:
    """The maximum that lies uphill of ``start``, or of a guess from each box's own data."""
    boxes, (guess, cov) = len(prior.mean), _first_guess(model, data, prior)
    mode = Mode(guess if start is None else start.copy(), cov, np.empty(boxes), np.zeros(boxes, bool))
    for members, problem in problems(model, data):
        mode.put(members, _search(problem, model.used, take(prior, members), take(mode, members)))
    return mode


def _first_guess(model: Model, data: Data, prior: Prior) -> tuple[Array, Array]:
    """A start and a rough covariance, from the box's own data."""
    theta = with_unused(prior.mean, model.used)
    information = np.tile(_USUAL_INFORMATION, (len(theta), 1))
    counts = np.isfinite(data.observed).sum(axis=1), data.runs.sum(axis=(1, 2))
    for index, variance, count in zip((REAL_NOISE, MODEL_NOISE), noise_variances(data), counts, strict=True):
        theta[:, index] = np.where(variance > 0, np.log(np.where(variance > 0, variance, 1)), theta[:, index])
        information[:, index] = count / 2
    information, precision = information[:, model.used], prior.sd**-2.0
    start = (information * theta[:, model.used] + precision * prior.mean) / (information + precision)
    return np.ascontiguousarray(start), diagonal_matrix(1 / (information + precision))


def _search(problem: Problem, used: Array, prior: Prior, mode: Mode) -> Mode:
    """Climb, test the end point with its Hessian, and climb on from there if it is no maximum."""
    active, start = np.arange(len(mode.estimate)), mode.estimate.copy()
    for _ in range(_ROUNDS):
        theta, own = start[active], take(prior, active)
        gradient, value = np.zeros_like(theta), np.empty(len(active))
        hessian = np.empty((*theta.shape, len(used)))
        _climb(problem, active, used, own, theta, mode.cov[active], value, gradient, hessian)
        finite = np.isfinite(value) & np.isfinite(hessian).all(axis=(1, 2))
        scale = outer(own.sd)
        curvature, axes = np.linalg.eigh(np.where(finite[:, None, None], -symmetric(hessian) * scale, 0.0))
        # Along an axis that curves the wrong way, or hardly at all, the prior's width is the limit.
        sound = curvature > _FLAT
        curvature = np.where(sound, curvature, np.maximum(-curvature, 1))
        cov = symmetric((axes / curvature[:, None]) @ transposed(axes)) * scale
        newton = apply(cov, gradient)
        distance = (newton * gradient).sum(axis=1)
        converged = finite & sound[:, 0] & (distance < _NEAR_MODE)
        mode.estimate[active] = theta + np.where(converged[:, None], newton, 0.0)
        mode.log_posterior[active] = value + np.where(converged, distance / 2, 0.0)
        mode.cov[active], mode.converged[active] = cov, converged
        # At a saddle the gradient is no guide, so the next climb starts a little way along the worst axis.
        away = axes[..., 0] * own.sd / np.sqrt(curvature[:, :1])
        away *= np.copysign(0.3, (away * gradient).sum(axis=1, keepdims=True))
        start[active] = theta + np.where(sound[:, :1], 0.0, away)
        active = active[finite & ~converged]
        if not active.size:
            break
    return mode


@compiled
def _climb(
    problem: Problem,
    boxes: Array,
    used: Array,
    prior: Prior,
    theta: Array,
    cov: Array,
    value: Array,
    gradient: Array,
    hessian: Array,
) -> None:
    """BFGS from ``theta`` and the inverse Hessian ``cov``, then differences of the gradient at the end."""
    size = len(used)
    point, slope, trial = np.zeros((1, _SIZE)), np.zeros((1, _SIZE)), np.zeros((1,))
    step, change = np.zeros((size,)), np.zeros((size,))
    for b in range(len(boxes)):
        value[b], length, gain = -math.inf, 0.0, 0.0
        for iteration in range(_ITERATIONS):
            for i in range(size):
                point[0, used[i]] = theta[b, i] + (length * step[i] if iteration else 0.0)
            evaluate(problem, boxes[b : b + 1], point, trial, slope, True)
            reached = trial[0] + _add_prior(prior, b, used, point, slope)
            if iteration and not reached >= value[b] + 1e-4 * length * gain:
                peak = 0.5 * gain * length / (value[b] + length * gain - reached)
                length *= min(peak, 0.5) if peak > 0.1 else 0.1
                if length * gain > 1e-3 * _SMALL_GAIN:
                    continue
                break
            value[b] = reached
            for i in range(size):
                step[i], change[i] = point[0, used[i]] - theta[b, i], gradient[b, i] - slope[0, used[i]]
                theta[b, i], gradient[b, i] = point[0, used[i]], slope[0, used[i]]
            if iteration:
                _learn_curvature(cov[b], step, change, length * gain, hessian[b, 0])
            gain, longest = 0.0, 0.0
            for i in range(size):
                step[i] = 0.0
                for k in range(size):
                    step[i] += cov[b, i, k] * gradient[b, k]
                gain, longest = gain + step[i] * gradient[b, i], max(longest, abs(step[i]))
            length = min(1.0, _LONGEST_STEP / longest)
            if not gain > _SMALL_GAIN:
                break
        for column in range(size):
            length = _DIFFERENCE * min(math.sqrt(cov[b, column, column]), 1.0)
            for i in range(size):
                point[0, used[i]] = theta[b, i] + (length if i == column else 0.0)
            evaluate(problem, boxes[b : b + 1], point, trial, slope, True)
            _add_prior(prior, b, used, point, slope)
            for i in range(size):
                hessian[b, column, i] = (slope[0, used[i]] - gradient[b, i]) / length


@inner
def _add_prior(prior: Prior, box: int, used: Array, point: Array, slope: Array) -> float:
    """The log prior at ``point``. Its gradient is added to ``slope``."""
    total = 0.0
    for i in range(len(used)):
        sd = prior.sd[box, i]
        z = (point[0, used[i]] - prior.mean[box, i]) / sd
        total -= 0.5 * z * z + math.log(sd * math.sqrt(2 * math.pi))
        slope[0, used[i]] -= z / sd
    return total


@inner
def _learn_curvature(cov: Array, step: Array, change: Array, expected_gain: float, pushed: Array) -> None:
    """The BFGS update for a ``step`` over which the gradient fell by ``change``; ``pushed`` is scratch."""
    size, bend, weight = len(step), 0.0, 0.0
    for i in range(size):
        pushed[i] = 0.0
        for k in range(size):
            pushed[i] += cov[i, k] * change[k]
        bend, weight = bend + change[i] * step[i], weight + change[i] * pushed[i]
    for i in range(size):
        for k in range(size):
            if bend > 0:
                along = (1 + weight / bend) * step[i] * step[k]
                cov[i, k] += (along - pushed[i] * step[k] - step[i] * pushed[k]) / bend
            else:
                # The slope grew steeper, so the next step this way is three times as long.
                cov[i, k] += 2 * step[i] * step[k] / expected_gain
