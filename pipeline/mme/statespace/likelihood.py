"""The likelihood of every run and the observations, with its gradient."""

import math

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled
from mme.statespace.kalman.core import add_gradient, run_filter
from mme.statespace.kalman.side import side_likelihood
from mme.statespace.problem import Problem


def log_likelihood(problem: Problem, theta: Array, boxes: Array | None = None) -> Array:
    """At each of ``theta`` (box, draw, parameter), in the problem's ``boxes`` or in all of them."""
    boxes = np.arange(len(theta)) if boxes is None else boxes
    rows = np.ascontiguousarray(theta.reshape(-1, theta.shape[-1]))
    values = np.empty(len(rows))
    evaluate(problem, boxes.repeat(theta.shape[1]), rows, values, np.empty((1, theta.shape[-1])), False)
    return values.reshape(theta.shape[:2])


@compiled
def evaluate(
    problem: Problem, boxes: Array, theta: Array, values: Array, gradients: Array, differentiate: bool
) -> None:
    """Fill a row of ``values``, and if asked of ``gradients``, for each of ``boxes`` and ``theta``."""
    core, side, filtered, room, constant = problem
    for row in range(len(boxes)):
        box, point, gradient = boxes[row], theta[row], gradients[row if differentiate else 0]
        for i in range(len(gradient)):
            gradient[i] = 0.0
        value = constant[box] + run_filter(core, box, point, filtered)
        if differentiate:
            add_gradient(core, box, point, filtered, gradient)
        phi, variance = filtered.inertia[-1], core.initial[box, 1]
        value += side_likelihood(side, box, point, core.forcing, phi, variance, room, gradient, differentiate)
        values[row] = value if math.isfinite(value) else -math.inf
