"""When the expected change first passes a threshold."""

from functools import cache

import numpy as np
from scipy import special

from mme.arrays import Array, Results

_PATHS = 512


def crossing(
    mean: Array,
    cov: Array,
    basis: Array,
    dof: Array,
    *,
    thresholds: tuple[float, ...],
    quantiles: tuple[float, ...],
    years: Array,
    start: int,
) -> Results:
    """For Student-t curves about ``mean`` (box, time), with coefficients of scale ``cov`` on ``basis``.

    The search starts at step ``start``, and goes down for a negative threshold. The probability of being
    beyond it in the likeliest year so far is exact, and is the whole answer for curves that only rise. A
    fixed set of paths adds those that crossed and came back.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(cov))
    loadings = basis[start:] @ (vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.swapaxes(1, 2))
    scale = np.sqrt((loadings**2).sum(axis=2)) + np.finfo(float).tiny ** 0.5
    probability = np.zeros((len(mean), len(thresholds), len(years)))
    steps = np.arange(len(years) - start)
    for box in np.flatnonzero(np.isfinite(mean[:, 0] + dof)):
        paths = mean[box, start:] + _student_draws(basis.shape[1], float(dof[box])) @ loadings[box].T
        for index, threshold in enumerate(thresholds):
            sign = -1 if threshold < 0 else 1
            score = sign * (mean[box, start:] - threshold) / scale[box]
            best = np.maximum.accumulate(score)
            likeliest = np.maximum.accumulate(np.where(score == best, steps, 0))
            beyond = sign * paths >= sign * threshold
            returned = np.logical_or.accumulate(beyond, axis=1) & ~beyond[:, likeliest]
            probability[box, index, start:] = special.stdtr(dof[box], best) + returned.mean(axis=0)
    probability = np.maximum.accumulate(np.minimum(probability, 1), axis=2)
    reached = probability[:, :, None] >= np.array(quantiles)[:, None]
    return {
        "crossing_probability": probability,
        "crossing_year_quantile": np.where(reached.any(axis=3), years[reached.argmax(axis=3)], np.nan),
    }


@cache
def _student_draws(size: int, dof: float) -> Array:
    normal = np.random.default_rng(0).standard_normal((_PATHS // 2, size))
    half = normal / np.sqrt(special.chdtri(dof, (np.arange(len(normal)) + 0.5) / len(normal)) / dof)[:, None]
    return np.concatenate([half, -half])
