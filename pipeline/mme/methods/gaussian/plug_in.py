"""Chandler's (2013) Gaussian posterior, equation 3.5, in a form that never inverts Lambda."""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply, complete, inverse, symmetric, transposed


class Gaussian(NamedTuple):
    mean: Array
    """Shape (box, descriptor)."""
    cov: Array


class Prior(NamedTuple):
    """A Gaussian prior by its precision, which is zero for a descriptor that it leaves free."""

    mean: Array
    precision: Array


def consensus(estimate: Array, scatter_cov: Array) -> Gaussian:
    """The models' centre, from estimates (box, model, descriptor) that each scatter about it by D = C + J."""
    present = complete(estimate)
    precision = np.where(present[..., None, None], inverse(scatter_cov), 0.0)
    cov = inverse(precision.sum(axis=1))
    return Gaussian(apply(cov, apply(precision, np.nan_to_num(estimate)).sum(axis=1)), cov)


def observation_precision(cov: Array, observed_estimate: Array, observed_cov: Array) -> tuple[Array, Array]:
    """The precision of the observed estimate before it is seen; zero, and False, where there is none."""
    k = observed_estimate.shape[1]
    seen = complete(observed_estimate)
    return np.where(seen[:, None, None], inverse(cov[:, :k, :k] + observed_cov), 0.0), seen


def observe(belief: Gaussian, observed_estimate: Array, observed_cov: Array) -> Gaussian:
    """Condition on an estimate of the historical descriptors. A box with none keeps its belief."""
    k = observed_estimate.shape[1]
    gain = belief.cov[:, :, :k] @ observation_precision(belief.cov, observed_estimate, observed_cov)[0]
    kept = np.tile(np.eye(belief.cov.shape[1]), (len(gain), 1, 1))
    kept[:, :, :k] -= gain
    # Joseph's form stays positive definite when the observations are far more precise than the belief.
    cov = kept @ belief.cov @ transposed(kept) + gain @ np.nan_to_num(observed_cov) @ transposed(gain)
    surprise = np.nan_to_num(observed_estimate - belief.mean[:, :k])
    return Gaussian(belief.mean + apply(gain, surprise), symmetric(cov))


def with_prior(belief: Gaussian, prior: Prior | None) -> Gaussian:
    if prior is None:
        return belief
    cov = symmetric(inverse(inverse(belief.cov) + prior.precision))
    return Gaussian(belief.mean + apply(cov @ prior.precision, prior.mean - belief.mean), cov)


def plug_in_posterior(
    centre: Gaussian,
    discrepancy_cov: Array,
    observed_estimate: Array,
    observed_cov: Array,
    prior: Prior | None = None,
) -> Gaussian:
    """tau and S, from the models' ``centre``, Lambda, and the observed estimate with its J."""
    real = Gaussian(centre.mean, centre.cov + discrepancy_cov)
    return with_prior(observe(real, observed_estimate, observed_cov), prior)
