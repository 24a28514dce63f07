"""The Kalman filter of the core, one scalar at a time, and the exact gradient of its likelihood.

The core has m components: reality, the consensus mu_omega = alpha mu_0 + discrepancy, and unit effects.
Each follows Barnes (7). The state holds every mu, then every beta, then, given a forcing, every gamma.
The gradient comes from the disturbance smoother (Durbin and Koopman 2012, sections 4.5, 6.4 and 7.3.3).
"""

import math
from typing import NamedTuple

import numpy as np

from mme.arrays import Array
from mme.compiled import inner
from mme.statespace.kalman.rows import add_rows, aligned_zeros, clear, dot, mix, padded
from mme.statespace.parameters import (
    MODEL_DRIFT,
    MODEL_INERTIA,
    MODEL_NOISE,
    REAL_DRIFT,
    REAL_INERTIA,
    REAL_NOISE,
    SCALING,
    SHARED_DRIFT,
)


class Core(NamedTuple):
    """A batch of boxes with one reduction. Series 0 is the observations."""

    loading: Array
    """Shape (series, component), padded with zeros."""
    components: int
    forcing: Array
    """Zeros for the local linear trend."""
    values: Array
    """Shape (box, time, series)."""
    weight: Array
    """Likewise; zero where a value is missing."""
    initial: Array
    """Shape (box, 2): the mean of mu_0 and the variance of every state, a year before the first."""


class Filtered(NamedTuple):
    """What the filter leaves for the backward passes, and its working space.

    Rows have a column for each of the n states, then column n, then zeros. Column n of a covariance
    holds the mean, which the same row operations update.
    """

    gain: Array
    """P z and minus the innovation v, over the root of F; row time x series + j is for series j."""
    root_precision: Array
    """One over that root, of shape (time, series). Zero, like the gain, where a value is missing."""
    level: Array
    """The rows of every mu: first the initial ones, then those filtered after each year."""
    inertia: Array
    """The phi of each component."""
    matrix: Array
    vectors: Array
    factors: Array

    @classmethod
    def room(cls, core: Core, *, forced: bool) -> "Filtered":
        (times, series), m = core.values.shape[1:], core.components
        n = (3 if forced else 2) * m
        gain, level, matrix, vectors = (
            aligned_zeros(rows, padded(n + 1)) for rows in (times * series, (times + 1) * m, n, series + 1)
        )
        return cls(
            gain, np.zeros((times, series)), level, np.zeros(m), matrix, vectors, np.zeros((2, series))
        )


@inner
def run_filter(core: Core, box: int, theta: Array, out: Filtered) -> float:
    """The log likelihood of the core's series, without its constants."""
    loading, _, forcing, values, weight, initial = core
    gain, root_precision, level, inertia, cov, _, factors = out
    series, m, (n, width) = len(loading), len(inertia), cov.shape
    # Without a forcing there is no gamma, and any block may stand in for it.
    gamma = max(n - m, 0)
    alpha, real_drift = theta[SCALING], math.exp(theta[REAL_DRIFT])
    shared_drift, model_drift = math.exp(theta[SHARED_DRIFT]), math.exp(theta[MODEL_DRIFT])
    real_noise, model_noise = math.exp(theta[REAL_NOISE]), math.exp(theta[MODEL_NOISE])
    for i in range(m):
        inertia[i] = 1 / (1 + math.exp(-theta[MODEL_INERTIA if i else REAL_INERTIA])) if n > 2 * m else 1.0
    for i in range(n):
        clear(cov, i)
        cov[i, i] = initial[box, 1]
    cov[0, n] = initial[box, 0]
    if m > 1:
        cov[1, n] = alpha * initial[box, 0]
        for i in range(0, n, m):
            cov[i, i + 1] = cov[i + 1, i] = alpha * initial[box, 1]
            cov[i + 1, i + 1] += alpha * alpha * initial[box, 1]
    deviance, product = 0.0, 1.0
    for t in range(len(forcing) + 1):
        for i in range(m):
            clear(level, t * m + i)
            mix(level, t * m + i, 1.0, cov, i, 1.0, width)
        if t == len(forcing):
            break
        f = forcing[t]
        for i in range(m):
            mix(cov, i, inertia[i], cov, m + i, 1.0, width)
            mix(cov, i, 1.0, cov, gamma + i, f, width)
        for i in range(n):
            for k in range(m):
                cov[i, k] = inertia[k] * cov[i, k] + cov[i, m + k] + f * cov[i, gamma + k]
        cov[m, m] += real_drift
        if m > 1:
            cov[m, m + 1] += alpha * real_drift
            cov[m + 1, m] += alpha * real_drift
            cov[m + 1, m + 1] += alpha * alpha * real_drift + shared_drift
        for i in range(2, m):
            cov[m + i, m + i] += model_drift
        # Each gain allows for those before it, so that the covariance is swept once a year.
        first = t * series
        for j in range(series):
            step = first + j
            clear(gain, step)
            root_precision[t, j] = 0.0
            if weight[box, t, j] == 0:
                continue
            add_rows(gain, step, 1.0, loading[j, :m], cov, 0, width)
            for i in range(j):
                factors[0, i] = dot(gain, first + i, loading, j, m)
            add_rows(gain, step, -1.0, factors[0, :j], gain, first, width)
            variance = dot(gain, step, loading, j, m) + (model_noise if j else real_noise) / weight[box, t, j]
            if not variance > 0:
                return -math.inf
            root_precision[t, j] = root = 1 / math.sqrt(variance)
            gain[step, n] -= values[box, t, j]
            mix(gain, step, root, gain, step, 0.0, width)
            deviance += gain[step, n] ** 2
            product *= variance
            if not 1e-150 < product < 1e150:
                deviance, product = deviance + math.log(product), 1.0
        for i in range(n):
            add_rows(cov, i, -1.0, gain[first : first + series, i], gain, first, width)
    return -0.5 * (deviance + math.log(product))


@inner
def add_gradient(core: Core, box: int, theta: Array, filtered: Filtered, gradient: Array) -> None:
    """Add the gradient of what `run_filter` last returned. ``information`` is N, and ``score`` is r."""
    loading, _, forcing, _, weight, initial = core
    gain, root_precision, level, inertia, information, vectors, factors = filtered
    series, m, (n, width) = len(loading), len(inertia), information.shape
    gamma = max(n - m, 0)
    # The rows of ``vectors`` before the score are each series' g, such that N falls by z g' + g z'.
    score = series
    for i in range(n):
        clear(information, i)
    clear(vectors, score)
    # This 1 picks up column n of whatever the score multiplies.
    vectors[score, n] = 1.0
    by_real_noise = by_model_noise = by_real_inertia = by_model_inertia = 0.0
    by_real = by_both = by_consensus = by_effects = 0.0
    for t in range(len(forcing) - 1, -1, -1):
        for j in range(series - 1, -1, -1):
            clear(vectors, j)
            if weight[box, t, j] == 0:
                continue
            step, root, later = t * series + j, root_precision[t, j], series - j - 1
            add_rows(vectors, j, root, gain[step, :n], information, 0, n)
            for i in range(later):
                factors[0, i] = dot(gain, step, loading, j + 1 + i, m)
                factors[1, i] = dot(gain, step, vectors, j + 1 + i, n)
            add_rows(vectors, j, -root, factors[0, :later], vectors, j + 1, n)
            add_rows(vectors, j, -root, factors[1, :later], loading, j + 1, m)
            surprise = -root * dot(gain, step, vectors, score, width)
            spread = root * (root + dot(gain, step, vectors, j, n))
            if j:
                by_model_noise += (surprise * surprise - spread) / weight[box, t, j]
            else:
                by_real_noise += (surprise * surprise - spread) / weight[box, t, j]
            mix(vectors, score, 1.0, loading, j, surprise, m)
            mix(vectors, j, 1.0, loading, j, -0.5 * spread, m)
        for i in range(n):
            add_rows(information, i, -1.0, vectors[:series, i], loading, 0, m)
        for i in range(m):
            add_rows(information, i, -1.0, loading[:, i], vectors, 0, n)
        real = vectors[score, m]
        by_real += real * real - information[m, m]
        if m > 1:
            by_both += real * vectors[score, m + 1] - information[m, m + 1]
            by_consensus += vectors[score, m + 1] ** 2 - information[m + 1, m + 1]
        for i in range(2, m):
            by_effects += vectors[score, m + i] ** 2 - information[m + i, m + i]
        f = forcing[t]
        for k in range(m):
            phi = inertia[k]
            vectors[0, k] = entry = vectors[score, k]
            vectors[score, m + k] += entry
            vectors[score, gamma + k] += f * entry
            vectors[score, k] = phi * entry
            for i in range(n):
                entry = information[i, k]
                information[i, m + k] += entry
                information[i, gamma + k] += f * entry
                information[i, k] = phi * entry
        for i in range(m):
            phi, smoothed = inertia[i], dot(level, t * m + i, vectors, score, width)
            total = (vectors[0, i] * smoothed - dot(level, t * m + i, information, i, n)) * phi * (1 - phi)
            if i:
                by_model_inertia += total
            else:
                by_real_inertia += total
            mix(information, m + i, 1.0, information, i, 1.0, n)
            mix(information, gamma + i, 1.0, information, i, f, n)
            mix(information, i, phi, information, i, 0.0, n)
    alpha, real_drift = theta[SCALING], math.exp(theta[REAL_DRIFT])
    gradient[REAL_NOISE] += 0.5 * by_real_noise * math.exp(theta[REAL_NOISE])
    gradient[MODEL_NOISE] += 0.5 * by_model_noise * math.exp(theta[MODEL_NOISE])
    gradient[REAL_DRIFT] += 0.5 * real_drift * (by_real + alpha * (2 * by_both + alpha * by_consensus))
    gradient[SHARED_DRIFT] += 0.5 * by_consensus * math.exp(theta[SHARED_DRIFT])
    gradient[MODEL_DRIFT] += 0.5 * by_effects * math.exp(theta[MODEL_DRIFT])
    gradient[REAL_INERTIA] += by_real_inertia
    gradient[MODEL_INERTIA] += by_model_inertia
    if m > 1:
        gradient[SCALING] += (
            real_drift * (by_both + alpha * by_consensus) + vectors[score, 1] * initial[box, 0]
        )
        for i in range(0, n, m):
            both = vectors[score, i] * vectors[score, i + 1] - information[i, i + 1]
            consensus = vectors[score, i + 1] * vectors[score, i + 1] - information[i + 1, i + 1]
            gradient[SCALING] += initial[box, 1] * (both + alpha * consensus)
