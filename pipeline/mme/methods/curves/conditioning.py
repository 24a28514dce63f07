"""The real curve as a weighted sum of the models' departures, and what the observations make of the weights.

After Ribes et al. (2021) and Qasmi and Ribes (2022), in the space of the models, as in an ensemble
transform Kalman filter. A plain reading of those is overconfident with a family left out. So here relatives
count for less, reality may leave the models' span, and what the constraint spends comes off the degrees of
freedom.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply, diagonal, diagonal_matrix, inverse, outer, transposed
from mme.methods.curves.evidence import Evidence

_USUAL_FAMILIES = 12
_OWN_MISFIT, _ALIKE_MISFIT = 0.2, 0.05
"""With the usual number of families: the variance of reality's misfit over that of the models' curves, in
each contrast alone and in the models' own patterns. Fewer families span less, so these grow in proportion
and as the cube."""
_KIN_CORRELATION = 0.5
_ODDS_AGAINST_LEVEL = 3
_MOST_CORRELATION = 0.99


@dataclass(frozen=True, eq=False)
class Prior:
    weights: Array
    """Shape (box, model); they sum to one."""
    scale: Array
    families: Array
    """k, shape (box)."""
    spread_dof: Array
    """Satterthwaite's degrees of freedom for the models' variance."""

    @classmethod
    def of(cls, present: Array, kinship: Array, kappa: float) -> "Prior":
        """The weights are those of generalised least squares, for relatives that are correlated."""
        size = np.where(present, apply(kinship, present), np.inf)
        weights = 1 / (1 + _KIN_CORRELATION * (size - 1))
        weights /= weights.sum(axis=1, keepdims=True)
        correlation = _KIN_CORRELATION * kinship + (1 - _KIN_CORRELATION) * np.eye(len(kinship))
        with_mean = apply(correlation, weights)
        of_mean = (weights * with_mean).sum(axis=1)
        centred = correlation - with_mean[:, None] - with_mean[..., None] + of_mean[:, None, None]
        dof = (1 - of_mean) ** 2 / (outer(weights) * centred**2).sum(axis=(1, 2))
        return cls(weights, kappa * np.sqrt(weights / (1 - of_mean)[:, None]), (1 / size).sum(axis=1), dof)

    def centre(self, values: Array) -> tuple[Array, Array]:
        """The mean of ``values`` (box, model, any), and departures whose A'A is their covariance.

        A model that lacks a value is given the mean.
        """
        known = np.isfinite(values)
        weights = self.weights[:, None]
        mean = (weights @ np.where(known, values, 0.0)) / (weights @ known)
        return mean[:, 0], np.where(known, self.scale[..., None] * (values - mean), 0.0)


class Weights(NamedTuple):
    """The posterior of the real world's weights on the models' scaled departures."""

    mean: Array
    cov: Array
    """P, shape (box, model, model)."""

    @classmethod
    def unconstrained(cls, prior: Prior) -> "Weights":
        return cls(np.zeros_like(prior.weights), diagonal_matrix(np.ones_like(prior.weights)))

    @property
    def spent(self) -> Array:
        """q, the effective number of constraints."""
        return np.maximum((1 - diagonal(self.cov)).sum(axis=1), 0)

    def tails(self, prior: Prior) -> tuple[Array, Array]:
        """The Student-t's squared scale over P, and its degrees of freedom.

        The leverage is half what is expected and half what was seen, so surprising observations widen it.
        """
        spare = prior.families - 1
        dof = np.maximum(spare - self.spent, np.clip(np.floor(spare + 1e-9), 2, 3))
        leverage = (self.spent + (self.mean**2).sum(axis=1)) / 2
        # Few distinct values keep the quantiles cheap.
        return 1 + (1 + leverage) / prior.families, np.round(dof, 1)


def condition(prior: Prior, series: list[Evidence], correlation: Array) -> Weights:
    """On the box's contrasts and any covariate's, whose weather has the ``correlation`` (box) with it."""
    scarcity = (_USUAL_FAMILIES / prior.families)[:, None, None]
    mean, departures = prior.centre(np.concatenate([one.simulated for one in series], axis=2))
    spread = transposed(departures) @ departures
    noise = np.block([[_noise_between(one, other, correlation) for other in series] for one in series])
    # A misfit takes its size from the models, and from the weather how far the two series share it.
    ratio = np.nan_to_num(np.sqrt(diagonal(spread) / diagonal(noise)), posinf=0.0)
    misfit = _OWN_MISFIT * scarcity * outer(ratio) * noise + _ALIKE_MISFIT * scarcity**3 * spread
    total = spread + misfit + noise
    gain = departures @ inverse(total + diagonal_matrix(diagonal(total) == 0))
    surprise = np.concatenate([one.observed for one in series], axis=1) - mean
    return Weights(apply(gain, surprise), np.eye(departures.shape[1]) - gain @ transposed(departures))


def _noise_between(one: Evidence, other: Evidence, correlation: Array) -> Array:
    weather = transposed(one.weather) @ other.weather
    if one is other:
        return weather + one.error_cov
    first, second = one.persistence, other.persistence
    of_shocks = correlation * (1 - first * second) / np.sqrt((1 - first**2) * (1 - second**2))
    return np.clip(of_shocks, -_MOST_CORRELATION, _MOST_CORRELATION)[:, None, None] * weather


def condition_on_level(
    weights: Weights, prior: Prior, levels: Array, outlooks: Array, observed: Array, variance: Array
) -> Weights:
    """Let the observed level count, as far as the models' levels (box, model) foretell their later changes.

    They do for sea ice and cold extremes, and seldom for mean temperature. The update is scaled by the
    probability of a link, from Schwarz's criterion for their partial correlation.
    """
    mean, departures = prior.centre(np.stack([levels, outlooks], axis=-1))
    reach = weights.cov @ departures
    cov = transposed(departures) @ reach
    unexplained = 1 - np.minimum(cov[:, 0, 1] ** 2 / (cov[:, 0, 0] * cov[:, 1, 1]), 1)
    odds = _ODDS_AGAINST_LEVEL * np.sqrt(prior.spread_dof + 1) * unexplained ** (prior.spread_dof / 2)
    gain = reach[..., 0] * np.nan_to_num(1 / (1 + odds) / (cov[:, 0, 0] + variance), posinf=0.0)[:, None]
    surprise = np.nan_to_num(observed - mean[:, 0] - (departures[..., 0] * weights.mean).sum(axis=1))
    return Weights(weights.mean + gain * surprise[:, None], weights.cov - outer(gain, reach[..., 0]))


def square_root(cov: Array) -> Array:
    """The symmetric one, which keeps each model's weight as near its own as it can be."""
    values, vectors = np.linalg.eigh(np.nan_to_num(cov))
    return vectors * np.sqrt(np.maximum(values, 0))[:, None] @ transposed(vectors)
