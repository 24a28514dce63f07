"""Draws of theta: the Laplace approximation, or importance sampling from a Student-t (Barnes 4.4)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array, take, transposed
from mme.sampling.streams import normals, uniforms
from mme.statespace.draws import log_likelihoods
from mme.statespace.parameters import with_unused
from mme.statespace.priors import Prior
from mme.statespace.problem import Problem

_DOF = 5
_TRIALS, _TRIAL_DRAWS, _RETRIES = 2, 250, 4
_HEAVIEST_TAIL = 0.7
"""Above this Pareto shape, importance sampling is unreliable (Vehtari et al. 2024)."""
_LEAST_SHARE = 0.05
"""Of the draws, that must be effective."""


class Draws(NamedTuple):
    theta: Array
    """Shape (box, draw, used parameter), equally weighted."""
    ess: Array
    pareto_k: Array
    degenerate: Array
    cumulative: Array
    """The weight of as many of the heaviest draws as `heaviest` gives."""


def antithetic(streams: Array, squared_radii: Array, size: int) -> Array:
    """Opposite pairs of points (box, 2 x radii, size) in random directions."""
    directions = normals(streams, len(squared_radii), size)
    points = directions * np.sqrt(squared_radii / (directions**2).sum(axis=-1))[..., None]
    return np.concatenate([points, -points], axis=1)


def _levels(draws: int) -> Array:
    """Evenly spread probabilities for the radii of the pairs, which balances their dispersion."""
    pairs = (draws + 1) // 2
    return (np.arange(pairs) + 0.5) / pairs


def laplace_draws(estimate: Array, cov: Array, draws: int, streams: Array) -> Array:
    size = estimate.shape[1]
    points = antithetic(streams, special.chdtri(size, _levels(draws)), size)
    return estimate[:, None] + points @ transposed(np.linalg.cholesky(cov))


def importance_draws(
    problem: Problem, used: Array, prior: Prior, estimate: Array, cov: Array, draws: int, streams: Array
) -> Draws:
    """Weight and resample. Short trial runs first move the proposal to the posterior's moments."""

    def weigh(boxes: Array, count: int) -> tuple[Array, Array]:
        size, own = len(used), streams[boxes]
        squared_radii = size * special.fdtri(size, _DOF, _levels(count))
        root = transposed(np.linalg.cholesky(scale[boxes]))
        points = centre[boxes, None] + antithetic(own, squared_radii, size) @ root
        streams[boxes] = own
        full = zip(boxes, with_unused(points, used), strict=True)
        logs = np.array([log_likelihoods(problem, box, theta) for box, theta in full])
        logs += take(prior, boxes).log_density(points)
        logs += np.tile((_DOF + size) / 2 * np.log1p(squared_radii / _DOF), 2)
        return points, np.nan_to_num(special.softmax(logs, axis=1), nan=1e-300)

    every, centre, scale = np.arange(len(estimate)), estimate.copy(), cov.copy()
    for _ in range(_TRIALS):
        centre, scale = _adapted(*weigh(every, _TRIAL_DRAWS), centre, scale)
    theta, weights = weigh(every, draws)
    for _ in range(_RETRIES):
        again = np.flatnonzero(_degenerate(weights))
        if again.size:
            centre[again], scale[again] = _adapted(theta[again], weights[again], centre[again], scale[again])
            theta[again], weights[again] = weigh(again, draws)
    count = weights.shape[1]
    positions = (np.arange(count) + uniforms(streams, 1)) / count
    chosen = np.array(
        [np.searchsorted(*pair) for pair in zip(weights.cumsum(axis=1), positions, strict=True)]
    )
    resampled = np.take_along_axis(theta, np.minimum(chosen, count - 1)[..., None], axis=1)
    cumulative = np.sort(weights, axis=1)[:, ::-1].cumsum(axis=1)[:, heaviest(draws) - 1]
    return Draws(resampled, _effective_size(weights), pareto_shape(weights), _degenerate(weights), cumulative)


def heaviest(draws: int) -> Array:
    """Counts of draws that trace the cumulative weight, closely where it is steep."""
    count = 2 * len(_levels(draws))
    return np.unique(np.rint([*np.geomspace(1, count, 20), *np.linspace(1, count, 11)]).astype("int32"))


def _effective_size(weights: Array) -> Array:
    return weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)


def _degenerate(weights: Array) -> Array:
    enough = _effective_size(weights) >= _LEAST_SHARE * weights.shape[1]
    return ~(enough & (pareto_shape(weights) <= _HEAVIEST_TAIL))


def _adapted(points: Array, weights: Array, centre: Array, scale: Array) -> tuple[Array, Array]:
    """The weighted moments. Large weights are cut, and the old proposal counts for a few draws."""
    weights = np.minimum(weights, np.sqrt(1 / weights.shape[1]))
    weights /= weights.sum(axis=1, keepdims=True)
    trust = 1 / (1 + points.shape[2] * (weights**2).sum(axis=1))[:, None]
    mean = trust * (weights[:, None] @ points)[:, 0] + (1 - trust) * centre
    departures = points - mean[:, None]
    cov = transposed(departures * weights[..., None]) @ departures
    return mean, trust[..., None] * cov + (1 - trust[..., None]) * scale


@np.errstate(all="ignore")
def pareto_shape(weights: Array) -> Array:
    """The shape of a generalised Pareto fit to the largest of (box, draw) (Zhang and Stephens 2009)."""
    count = int(np.ceil(min(weights.shape[1] / 5, 3 * np.sqrt(weights.shape[1]))))
    largest = np.sort(weights, axis=1)[:, -count - 1 :]
    excess = largest[:, 1:] - largest[:, :1]
    nodes = 30 + int(np.sqrt(count))
    spacing = 1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))
    rates = 1 / excess[:, -1:] + spacing / (3 * excess[:, int(count / 4 + 0.5) - 1, None])
    shapes = np.log1p(-rates[..., None] * excess[:, None]).mean(axis=2)
    profile = count * (np.log(-rates / shapes) - shapes - 1)
    rate = (rates * special.softmax(profile, axis=1)).sum(axis=1)
    shape = np.log1p(-rate[:, None] * excess).mean(axis=1)
    # A weak prior at 0.5 steadies short tails, as in Vehtari et al.
    return np.nan_to_num((count * shape + 5) / (count + 10), nan=np.inf, posinf=np.inf)
