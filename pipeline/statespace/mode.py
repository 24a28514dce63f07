"""The posterior mode of theta and the Hessian there (Barnes 4.1.1 and A3)."""

import math
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, diagonal, diagonal_matrix, symmetric, transposed
from mme.compiled import compiled
from mme.statespace.likelihood import evaluate
from mme.statespace.parameters import MODEL_NOISE, NAMES, REAL_NOISE, with_unused
from mme.statespace.priors import Prior, noise_variances
from mme.statespace.problem import Data, Model, Problem, problems

_ROUNDS = 5
_ITERATIONS = 200
_LONGEST_STEP = 2.0
_SMALL_GAIN = 1e-5
_NEAR_MODE = 1e-3
"""The squared distance to the mode, in posterior standard deviations, that counts as converged."""
_DIFFERENCE = 1e-3
"""The step for differences of the gradient, in standard deviations."""


class Mode(NamedTuple):
    """Arrays lead with the box, and hold the parameters that the model uses."""

    estimate: Array
    cov: Array
    """The inverse of minus the Hessian. Positive definite even where the search did not converge."""
    log_posterior: Array
    converged: Array
    evaluations: Array


def find_mode(model: Model, data: Data, prior: Prior) -> Mode:
    boxes, size = prior.mean.shape
    mode = Mode(
        *_first_guess(model, data, prior), np.empty(boxes), np.zeros(boxes, bool), np.zeros(boxes, int)
    )
    for members, problem in problems(model, data):
        found = _search(problem, model.used, prior.take(members), Mode(*(array[members] for array in mode)))
        for array, values in zip(mode, found, strict=True):
            array[members] = values
    return mode


def _first_guess(model: Model, data: Data, prior: Prior) -> tuple[Array, Array]:
    """A start and a rough covariance, from the box's own data."""
    theta = with_unused(prior.mean, model.used)
    information = np.tile([10.0, 0.0, 1.0, 1.0, 0.0, 5.0, 1.0, 1.0], (len(theta), 1))
    counts = np.isfinite(data.observed).sum(axis=1), data.runs.sum(axis=(1, 2))
    for index, variance, count in zip((REAL_NOISE, MODEL_NOISE), noise_variances(data), counts, strict=True):
        theta[:, index] = np.where(variance > 0, np.log(np.where(variance > 0, variance, 1)), theta[:, index])
        information[:, index] = count / 2
    information, precision = information[:, model.used], prior.sd**-2.0
    start = (information * theta[:, model.used] + precision * prior.mean) / (information + precision)
    return np.ascontiguousarray(start), diagonal_matrix(1 / (information + precision))


def _search(problem: Problem, used: Array, prior: Prior, mode: Mode) -> Mode:
    """Climb, test the end point with its Hessian, and climb on from there if it is no maximum."""
    active = np.arange(len(mode.estimate))
    for _ in range(_ROUNDS):
        theta, cov, (mean, sd) = mode.estimate[active], mode.cov[active], prior.take(active)
        gradient, hessian, value = np.empty_like(theta), np.empty_like(cov), np.empty(len(active))
        evaluations = np.zeros(len(active), int)
        _climb(problem, active, used, mean, sd, theta, cov, value, gradient, hessian, evaluations)
        finite = np.isfinite(value) & np.isfinite(hessian).all(axis=(1, 2))
        scale = sd[:, :, None] * sd[:, None, :]
        curvature, axes = np.linalg.eigh(np.where(finite[:, None, None], -symmetric(hessian) * scale, 0.0))
        # Along an axis that curves the wrong way, or hardly at all, the prior's own width stands in.
        sound = curvature > 1e-3
        cov = (
            (axes / np.where(sound, curvature, np.maximum(-curvature, 1))[:, None]) @ transposed(axes) * scale
        )
        distance = (gradient[:, None] @ cov @ gradient[..., None])[:, 0, 0]
        converged = finite & sound[:, 0] & (distance < _NEAR_MODE)
        mode.estimate[active], mode.cov[active], mode.log_posterior[active] = theta, symmetric(cov), value
        mode.converged[active] = converged
        mode.evaluations[active] += evaluations
        saddle = finite & ~sound[:, 0] & (_ < _ROUNDS - 1)
        downhill = axes[saddle, :, 0] * sd[saddle]
        side = np.where((downhill * gradient[saddle]).sum(axis=1, keepdims=True) < 0, -1, 1)
        mode.estimate[active[saddle]] += (
            0.3 * side * downhill / np.sqrt(np.maximum(-curvature[saddle, :1], 1))
        )
        active = active[finite & ~converged]
        if not active.size:
            break
    return mode


@compiled
def _climb(
    problem: Problem,
    boxes: Array,
    used: Array,
    prior_mean: Array,
    prior_sd: Array,
    theta: Array,
    cov: Array,
    value: Array,
    gradient: Array,
    hessian: Array,
    evaluations: Array,
) -> None:
    """BFGS from ``theta`` and the inverse Hessian ``cov``, then differences of the gradient at the end."""
    size = len(used)
    point, slope, trial = np.zeros((1, 8)), np.zeros((1, 8)), np.zeros(1)
    step, change, pushed = np.zeros(size), np.zeros(size), np.zeros(size)
    for b in range(len(boxes)):
        value[b], length, gain, column = -math.inf, 0.0, 0.0, -1
        for iteration in range(_ITERATIONS + size + 1):
            for i in range(size):
                point[0, used[i]] = theta[b, i] + length * step[i]
            evaluate(problem, boxes[b : b + 1], point, trial, slope, True)
            evaluations[b] += 1
            for i in range(size):
                z = (point[0, used[i]] - prior_mean[b, i]) / prior_sd[b, i]
                trial[0] -= 0.5 * z * z + math.log(prior_sd[b, i] * math.sqrt(2 * math.pi))
                change[i] = slope[0, used[i]] - z / prior_sd[b, i]
            if column >= 0:
                for i in range(size):
                    hessian[b, column, i] = (change[i] - gradient[b, i]) / length
            elif iteration and not trial[0] >= value[b] + 1e-4 * length * gain:
                best = 0.5 * gain * length / (value[b] + length * gain - trial[0])
                length *= min(best, 0.5) if best > 0.1 else 0.1
                if length * gain > 1e-3 * _SMALL_GAIN and iteration < _ITERATIONS:
                    continue
            else:
                value[b], bend, weight = trial[0], 0.0, 0.0
                for i in range(size):
                    step[i] *= length
                    theta[b, i] += step[i]
                    change[i], gradient[b, i] = gradient[b, i] - change[i], change[i]
                    bend += change[i] * step[i]
                if iteration and bend > 0.0:
                    for i in range(size):
                        pushed[i] = 0.0
                        for k in range(size):
                            pushed[i] += cov[b, i, k] * change[k]
                        weight += pushed[i] * change[i]
                    for i in range(size):
                        for k in range(size):
                            along = (1 + weight / bend) * step[i] * step[k]
                            cov[b, i, k] += (along - pushed[i] * step[k] - step[i] * pushed[k]) / bend
                elif iteration:
                    for i in range(size):
                        for k in range(size):
                            cov[b, i, k] += step[i] * step[k] * 2 / (length * gain)
                gain, longest = 0.0, 0.0
                for i in range(size):
                    step[i] = 0.0
                    for k in range(size):
                        step[i] += cov[b, i, k] * gradient[b, k]
                    gain, longest = gain + step[i] * gradient[b, i], max(longest, abs(step[i]))
                length = min(1.0, _LONGEST_STEP / longest)
                if gain > _SMALL_GAIN and iteration < _ITERATIONS:
                    continue
            column += 1
            if column == size:
                break
            for i in range(size):
                step[i] = 1.0 if i == column else 0.0
            length = _DIFFERENCE * min(math.sqrt(cov[b, column, column]), 1.0)
