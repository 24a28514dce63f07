"""The one-way random effects model that shares information between groups (Demetriou 2015, 4.6-4.7).

y_ij = mu + alpha_i + e_ij, with alpha_i ~ N(0, Sigma_alpha), e_ij ~ N(0, Sigma_i) and Sigma_i inverse-Wishart
with mean xi on v degrees of freedom.
"""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply, diagonal, diagonal_matrix, masked_mean, outer, symmetric, transposed

_LEAST_VARIANCE = 1e-10
_HOMOGENEOUS = 1e6
_NODES = np.arange(-14.0, 6.5, 0.5)


class Effects(NamedTuple):
    descriptor: Array
    """mu + alpha_i, shape (box, group, p); NaN for a group with no member present."""
    within: Array
    """Sigma_i, shape (box, group, p, p)."""
    between: Array
    """Sigma_alpha, shape (box, p, p)."""


class Moments(NamedTuple):
    """Method-of-moments estimates of the fixed parameters."""

    between: Array
    """Sigma_alpha, which may be indefinite."""
    within: Array
    """xi."""
    weight: Array
    """v - p - 1: how many members of its own a group needs before they count as much as xi."""


def sum_by_group(values: Array, group: Array) -> Array:
    """From (box, member, ...) to (box, group, ...). Groups are numbered from zero, with none left out."""
    order = np.argsort(group, kind="stable")
    return np.add.reduceat(values[:, order], np.unique(group[order], return_index=True)[1], axis=1)


def fit_effects(values: Array, group: Array) -> Effects:
    """Fit the model to ``values`` (box, member, p), which are NaN for an absent member.

    The special cases of 4.7.3 follow. With only singletons every Sigma_i is zero, so that each group's
    descriptor is its member's. A single group has its sample covariance, and no effect.
    """
    present = np.asarray(np.isfinite(values).all(axis=-1, keepdims=True))
    values = np.where(present, values, np.nan)
    centre = masked_mean(values, axis=1)[:, None]
    # Traces and the nearest positive matrix would otherwise depend on the units.
    scale = np.sqrt(masked_mean((values - centre) ** 2, axis=1))[:, None]
    scale = np.where(scale > 0, scale, 1.0)
    standard = np.where(present, (values - centre) / scale, 0.0)

    size = sum_by_group(present[..., 0].astype(float), group)
    mean = sum_by_group(standard, group) / np.maximum(size, 1)[..., None]
    scatter = sum_by_group(outer(np.where(present, standard - mean[:, group], 0.0)), group)
    moments = match_moments(size, mean, scatter)
    between = _nearest_positive(moments.between)
    groups, replicates = (size > 0).sum(axis=1), np.maximum(size - 1, 0).sum(axis=1)
    shared = _full_rank(moments.within, replicates)
    effect, within = expected_effects(size, mean, scatter, Moments(between, shared, moments.weight))

    special = ((groups < 2) | (replicates == 0))[:, None, None]
    effect = np.where(special, mean, effect)
    within = np.where(special[..., None], moments.within[:, None], within)
    descriptor = np.where(size[..., None] > 0, centre + scale * effect, np.nan)
    return Effects(descriptor, within * outer(scale), between * outer(scale[:, 0]))


def match_moments(size: Array, mean: Array, scatter: Array) -> Moments:
    """From each group's size, mean about the overall mean and sum of squares (4.58, 4.59 and H.14).

    E(S_G) = (N - sum n_i^2 / N) Sigma_alpha + (k - 1) xi, which is 4.46 when the sizes are equal.
    """
    total, spare = size.sum(axis=1), np.maximum(size - 1, 0)
    groups, replicates = (size > 0).sum(axis=1), spare.sum(axis=1)
    within = scatter.sum(axis=1) / np.maximum(replicates, 1)[:, None, None]
    excess = (size[..., None, None] * outer(mean)).sum(axis=1) - (groups - 1)[:, None, None] * within
    multiplier = np.where(groups > 1, total - (size**2).sum(axis=1) / np.maximum(total, 1), np.inf)

    # H.14 as a quadratic in 1 / (v - p - 1). With no positive root the groups look alike, and v is large.
    seen = (scatter**2).sum(axis=(1, 2, 3))
    squares, trace_squared = (within**2).sum(axis=(1, 2)), diagonal(within).sum(axis=1) ** 2
    surplus = np.maximum(seen - (size * spare).sum(axis=1) * squares - replicates * trace_squared, 0)
    slope = seen + 2 * replicates * squares + (spare**2).sum(axis=1) * trace_squared
    root = 2 * surplus / np.where(seen > 0, slope + np.sqrt(slope**2 + 8 * seen * surplus), 1.0)
    return Moments(excess / multiplier[:, None, None], within, 1 / np.maximum(root, 1 / _HOMOGENEOUS))


def expected_effects(size: Array, mean: Array, scatter: Array, fixed: Moments) -> tuple[Array, Array]:
    """E(alpha_i | y_i) and E(Sigma_i | y_i), for which the thesis runs a Gibbs sampler on 4.56 and 4.57.

    With Sigma_i integrated out, the group's mean error is Student-t: normal, given one gamma variable.
    So the expectations are integrals in one dimension, and the trapezium rule gives them.
    """
    size, weight = np.maximum(size, 1), fixed.weight[:, None]
    dof = weight + size + 1
    squares = weight[..., None, None] * fixed.within[:, None] + scatter
    root = np.linalg.cholesky(squares / (size * dof)[..., None, None])
    whiten = np.linalg.inv(root)
    ratio, axes = np.linalg.eigh(whiten @ fixed.between[:, None] @ transposed(whiten))
    ratio = np.maximum(ratio, 0)
    seen = apply(transposed(axes) @ whiten, mean)[:, :, None]

    log_mixing = _NODES * np.sqrt(2 / dof)[..., None]
    mixing = np.exp(log_mixing)
    error_share = 1 / (1 + mixing[..., None] * ratio[:, :, None])
    error = error_share * seen
    log_density = (
        (dof[..., None] + mean.shape[-1]) * log_mixing
        - mixing * (dof[..., None] + (error * seen).sum(axis=-1))
        + np.log(error_share).sum(axis=-1)
    ) / 2
    mass = np.exp(log_density - log_density.max(axis=-1, keepdims=True))[..., None]
    mass /= mass.sum(axis=2, keepdims=True)
    second = transposed(mass * error) @ error + diagonal_matrix(ratio * (mass * error_share).sum(axis=2))

    restore = root @ axes
    squares = squares + size[..., None, None] * (restore @ second @ transposed(restore))
    effect = mean - apply(restore, (mass * error).sum(axis=2))
    return effect, symmetric(squares) / (weight + size)[..., None, None]


def _nearest_positive(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 0)[..., None, :]) @ transposed(vectors)


def _full_rank(within: Array, replicates: Array) -> Array:
    """An inverse-Wishart needs a full-rank mean: shrink correlations that rest on too few members."""
    identity = np.eye(within.shape[-1])
    kept = np.minimum(replicates / len(identity), 1)[:, None, None]
    return within * (kept + (1 - kept) * identity) + _LEAST_VARIANCE * identity
