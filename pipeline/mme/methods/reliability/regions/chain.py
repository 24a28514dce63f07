"""The Markov chain of all regions at once (Tebaldi and Smith 2009, 4.2), and what it records."""

import math

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled
from mme.methods.reliability.regions.updates import (
    BETA,
    BETA_0,
    BIAS,
    FUTURE_BIAS,
    LAMBDA,
    MU,
    NU,
    PHI,
    PSI_0,
    RATE,
    SHAPE,
    THETA,
    THETA_0,
    C,
    Problem,
    draw_biases,
    draw_interaction_shape,
    draw_regions,
    draw_reliabilities,
)
from mme.methods.reliability.updates import Priors
from mme.sampling.steps import step
from mme.sampling.streams import Stream, gamma, normal, normals


def start(regions: int, models: int, streams: Array) -> tuple[Array, Array, Array]:
    """The states of the regions (..., region, 5), of the models (..., 3, model) and of what they share."""
    region, model, shared = normals(streams, regions, 5), normals(streams, 3, models), normals(streams, 6)
    region[..., PHI:] = np.exp(region[..., PHI:])
    model[..., LAMBDA, :] = 1.0
    shared[..., :BETA_0] = np.exp(shared[..., :BETA_0])
    shared[..., RATE] = shared[..., SHAPE]
    return region, model, shared


@compiled
def advance(
    priors: Priors,
    sweeps: int,
    first: int,
    problem: Problem,
    totals: tuple[Array, Array],
    region_state: Array,
    model_state: Array,
    shared_state: Array,
    streams: Array,
    out: Array,
    warming: bool,
) -> None:
    """Advance one problem's chains, recording one sweep in ``sweeps`` for the regions from ``first``.

    ``out`` (chain, draw, 3, region) takes the historical climate, the change and a new model's change.
    ``totals[0]`` (region, model + 3) sums each model's precision, then beta_i, its square and 1.
    ``totals[1]`` (5, model) sums the model's state, then the squares of its biases.
    """
    (historical, future, present), (regions, models) = problem[:3], problem.present.shape
    weight, squares, work = np.empty((regions, models)), np.empty(regions * models), np.empty((7, models))
    for chain in range(len(streams)):
        stream, state = streams[chain], (region_state[chain], model_state[chain], shared_state[chain])
        region, model, shared = state
        for draw in range(out.shape[1]):
            for _ in range(sweeps):
                for i in range(regions):
                    mu, nu, beta = region[i, MU], region[i, NU], region[i, BETA]
                    for j in range(models):
                        error = historical[i, j] - mu - model[BIAS, j]
                        later = future[i, j] - nu - model[FUTURE_BIAS, j] - beta * error
                        both = region[i, PHI] * error**2 + region[i, THETA] * later**2
                        squares[i * models + j] = present[i, j] * model[LAMBDA, j] * both / 2
                shared[C] = draw_interaction_shape(stream, shared[C], squares, priors)
                draw_reliabilities(stream, squares, problem, state, weight, work, priors)
                draw_regions(stream, problem, state, weight, work, priors)
                draw_biases(stream, problem, state, work, priors)
            _record(stream, first, region, shared, out[chain, draw])
            if not warming:
                _add_up(first, weight, region, model, *totals)


@step
def _record(stream: Stream, first: int, region: Array, shared: Array, out: Array) -> None:
    """A new model has its own lambda, pair of biases and eta_i (5.2)."""
    reliability = gamma(stream, shared[SHAPE]) / shared[RATE]
    bias_variance = ((shared[BETA_0] - 1) ** 2 + 1 / shared[THETA_0]) / shared[PSI_0]
    bias_change = math.sqrt(bias_variance) * normal(stream)
    for i in range(len(region)):
        # Every region takes its random numbers, so that the chain is the same whichever are recorded.
        eta, noise = gamma(stream, shared[C]) / shared[C], normal(stream)
        if first <= i < first + out.shape[1]:
            variance = (region[i, BETA] - 1) ** 2 / region[i, PHI] + 1 / region[i, THETA]
            change = region[i, NU] - region[i, MU]
            out[0, i - first], out[1, i - first] = region[i, MU], change
            out[2, i - first] = (
                change + bias_change + math.sqrt(variance / eta) / math.sqrt(reliability) * noise
            )


@step
def _add_up(
    first: int, weight: Array, region: Array, model: Array, region_totals: Array, model_totals: Array
) -> None:
    models = model.shape[1]
    for row in range(len(region_totals)):
        i = first + row
        for j in range(models):
            region_totals[row, j] += weight[i, j] * region[i, PHI]
        region_totals[row, models] += region[i, BETA]
        region_totals[row, models + 1] += region[i, BETA] ** 2
        region_totals[row, models + 2] += 1
    for j in range(models):
        for row in range(3):
            model_totals[row, j] += model[row, j]
        model_totals[3, j] += model[BIAS, j] ** 2
        model_totals[4, j] += model[FUTURE_BIAS, j] ** 2
