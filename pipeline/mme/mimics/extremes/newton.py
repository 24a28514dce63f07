"""Newton's method for several likelihoods at once, each of which may be undefined beyond an edge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply, transposed

Objective = Callable[[Array, Array], tuple[Array, Array, Array]]
"""From the positions of some problems and their points to values, gradients and Hessians."""
_MOST_STEPS = 80
_LEAST_GAIN = 0.03
"""Twice the rise that a step promises. That last step is still taken, which leaves about its square."""
_LEAST_CURVATURE = 1e-3
_LONGEST_STEP = 2.0


class Summit(NamedTuple):
    point: Array
    cov: Array
    reached: Array


def climb(objective: Objective, start: Array) -> Summit:
    """From feasible points (problem, parameter), in units in which one is a long way."""
    count, size = start.shape
    point, step, best = start.copy(), np.zeros_like(start), np.full(count, -np.inf)
    cov, reached = np.full((count, size, size), np.nan), np.zeros(count, dtype=bool)
    for _ in range(_MOST_STEPS):
        if not (active := np.flatnonzero(~reached)).size:
            break
        value, gradient, hessian = objective(active, point[active] + step[active])
        rose = (value >= best[active]) & np.isfinite(value + hessian.sum(axis=(1, 2)))
        step[active[~rose]] /= 2
        moved, gradient = active[rose], gradient[rose]
        point[moved] += step[moved]
        best[moved] = value[rose]
        curvature, axes = np.linalg.eigh(-hessian[rose])
        cov[moved] = axes / np.maximum(np.abs(curvature), _LEAST_CURVATURE)[:, None] @ transposed(axes)
        ahead = apply(cov[moved], gradient)
        reached[moved] = (ahead * gradient).sum(axis=1) < _LEAST_GAIN
        step[moved] = ahead / np.maximum(np.abs(ahead).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return Summit(point + step * reached[:, None], cov, reached)
