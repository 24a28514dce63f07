"""`coexchangeable` among relatives: a constraint counts as far as the independent models support it.

A regression across a few families fits their accidents, and can do worse than no observations. The
posterior is therefore a mixture of that with the constraint and that without, in the share that
`relatives.support` gives.
"""

import numpy as np

from mme.arrays import Array, apply, complete, diagonal, inverse, outer
from mme.methods.gaussian.plug_in import Gaussian, observation_precision, observe
from mme.methods.gaussian.spread import Spread
from mme.methods.output.summaries import variance_factor
from mme.relatives import support


def faded_posterior(
    models: Spread, linked: Array, spread_cov: Array, observed: Array, observed_J: Array, kappa: float
) -> tuple[Array, Array, Array]:
    """tau, S for tails on ``models.dof``, and the share of the constraint on the change of the mean."""
    k, dof, seen = observed.shape[1], models.dof[:, None], complete(observed)
    total_cov, observed_cov = np.where(linked, models.cov, 0.0), np.where(linked[:, :k, :k], observed_J, 0.0)
    before = kappa**2 * with_weather(spread_cov, total_cov) + total_cov / models.worth[:, None, None]
    half = np.arange(2 * k) < k
    bound, free = (
        observe(Gaussian(models.mean, cov), observed, observed_cov)
        for cov in (before, before * (half[:, None] == half))
    )

    constrains, cross_cov, variance = linked[:, k:, :k], total_cov[:, k:, :k], diagonal(total_cov)[:, k:]
    explained = np.nan_to_num((cross_cov @ inverse(total_cov[:, :k, :k]) * cross_cov).sum(axis=2) / variance)
    # The descriptors of one regression follow the first of them, which keeps the mixture a covariance.
    leader = linked[:, k:, k:].argmax(axis=2)
    share, doubt = (
        np.take_along_axis(part, leader, axis=1) for part in support(explained, constrains.sum(axis=2), dof)
    )
    shares = np.where(seen[:, None], np.tile(share, 2), 1.0)
    shift = bound.mean - free.mean
    S = (
        free.cov
        + shares[..., None] * (bound.cov - free.cov)
        + linked * outer(np.sqrt(np.tile(doubt, 2)) * shift)
    )

    surprise = np.nan_to_num(observed - models.mean[:, :k])
    distance = apply(
        constrains, surprise * apply(observation_precision(before, observed, observed_cov)[0], surprise)
    )
    leverage = (kappa**2 + 1 / models.worth[:, None]) * np.maximum(distance, 0) / dof
    change = np.arange(k, 2 * k)
    S[:, change, change] += share * leverage * (1 - share * explained) * variance

    unlearnt = diagonal(S)[:, :k] / diagonal(before)[:, :k]
    tails = 1 + np.hstack([unlearnt, np.ones_like(unlearnt)]) * (variance_factor(dof) - 1)
    return free.mean + shares * shift, S * outer(np.sqrt(tails)), share[:, 0] * seen * constrains[:, 0, 0]


def with_weather(spread_cov: Array, total_cov: Array) -> Array:
    """``spread_cov``, with the whole of the models' scatter in the change of the mean.

    A few families cannot show how much of that scatter is weather, least of all where RCMs share a GCM's.
    """
    k, cov = spread_cov.shape[1] // 2, within_scatter(spread_cov, total_cov)
    cov[:, k, k] = total_cov[:, k, k]
    return cov


def within_scatter(spread_cov: Array, total_cov: Array) -> Array:
    """``spread_cov``, scaled down where its change of the mean varies more than the models' estimates do."""
    k = spread_cov.shape[1] // 2
    scale = np.ones(spread_cov.shape[:2])
    scale[:, k] = np.sqrt(np.minimum(total_cov[:, k, k] / spread_cov[:, k, k], 1))
    return spread_cov * outer(scale)
