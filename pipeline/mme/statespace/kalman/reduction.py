"""An exact reduction of the ensemble model to a small core and many independent series.

The models' effects have the covariance K (x) k(t, t'), where K depends on the design alone. Models whose
numbers of runs stay in proportion through the years form a group. Scaled by the root of those numbers
and rotated, a group falls into directions with independent noise. Most are tied neither to the
consensus nor to another group: each of those is a three-state filter, and all with one eigenvalue of K
share a covariance recursion. The others, with the observations, form the core.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mme.arrays import Array

_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Design:
    """Each model's level of each factor: the model itself, or its GCM and its RCM."""

    factors: Array
    """Shape (factor, model). With no factor, the models are not used."""
    interactions: bool = False

    def effect_cov(self, present: Array) -> Array:
        """K, with each factor's effects summing to zero over the levels ``present`` (Barnes 19 and A5)."""
        parts = [
            (levels[:, None] == levels) - 1 / max(len(np.unique(levels)), 1)
            for levels in self.factors[:, present]
        ]
        if self.interactions:
            parts.append(parts[0] * parts[1])
        return sum(parts, np.zeros((present.sum(),) * 2))


class Reduction(NamedTuple):
    """Each rotation has a row for each new series and a column for each model."""

    loading: Array
    """How the observations and the core's series load on reality, the consensus and unit effects."""
    core_rotation: Array
    core_weight: Array
    """Shape (time, series): a series has the noise variance sigma_1^2 / weight, and is missing at zero."""
    side_rotation: Array
    """Scaled so that each series has one unit effect."""
    side_starts: Array
    """Where each block of series with the same weights begins."""
    side_weight: Array
    """Shape (time, block)."""
    noise_rotation: Array
    """Directions that hold noise alone."""
    noise_weight: Array
    log_jacobian: float
    """What turns the density of the new series, each scaled by the root of its weight, into that of runs."""


def reduce_design(design: Design, runs: Array) -> Reduction:
    """The reduction for ``runs`` (model, time), the number of runs with a value."""
    models, times = runs.shape
    present = runs.sum(axis=1) > 0
    effect_cov = np.zeros((models, models))
    effect_cov[np.ix_(present, present)] = design.effect_cov(present)
    core, side, noise = ([(np.zeros((0, models)), np.zeros(times))] for _ in range(3))
    for members, scale, weight in _groups(runs):
        outside = np.delete(effect_cov[members], members, axis=1)
        ties = scale[:, None] * np.column_stack([np.ones(len(members)), outside])
        for eigenvalue, vectors in _eigenspaces(
            effect_cov[np.ix_(members, members)] * np.outer(scale, scale)
        ):
            turn, strength, _ = np.linalg.svd(vectors.T @ ties)
            tied = int((strength > _TOLERANCE).sum())
            directions = np.zeros((len(turn), models))
            directions[:, members] = (vectors @ turn).T * scale
            core.append((directions[:tied], weight))
            if eigenvalue < _TOLERANCE:
                noise.append((directions[tied:], weight))
            elif tied < len(directions):
                side.append((directions[tied:] / np.sqrt(eigenvalue), weight * eigenvalue))
    (rotation, core_weight), (side_rotation, side_weight) = _join(core), _join(side)
    starts = np.cumsum([len(rows) for rows, _ in side])
    loading = _loading(rotation, effect_cov) if len(design.factors) else np.ones((1, 1))
    log_jacobian = -sum(np.log(weight[weight > 0]).sum() for weight in (core_weight, side_weight)) / 2
    side_weight = np.ascontiguousarray(side_weight[:, starts[:-1]])
    return Reduction(
        loading, rotation, core_weight, side_rotation, starts, side_weight, *_join(noise), float(log_jacobian)
    )


def _join(blocks: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """A rotation and its weights (time, series), from blocks of rows that each share a weight."""
    rows, weights = zip(*blocks, strict=True)
    return np.concatenate(rows), np.repeat(weights, list(map(len, rows)), axis=0).T


def _groups(runs: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Members, scale and weight, such that a member's number of runs is scale^2 x weight(time)."""
    most = runs.max(axis=1, initial=0)
    groups: dict[bytes, list[int]] = {}
    for model in np.flatnonzero(most):
        groups.setdefault((runs[model] / most[model]).tobytes(), []).append(int(model))
    for members in groups.values():
        yield np.array(members), np.sqrt(most[members].astype(float)), runs[members[0]] / most[members[0]]


def _eigenspaces(matrix: Array) -> Iterator[tuple[float, Array]]:
    values, vectors = np.linalg.eigh(matrix)
    for same in np.split(np.arange(len(values)), np.flatnonzero(np.diff(values) > _TOLERANCE) + 1):
        yield float(values[same].mean()), vectors[:, same]


def _loading(rotation: Array, effect_cov: Array) -> Array:
    values, vectors = np.linalg.eigh(rotation @ effect_cov @ rotation.T)
    kept = values > _TOLERANCE
    loading = np.zeros((1 + len(rotation), 2 + kept.sum()))
    loading[0, 0] = 1
    loading[1:, 1] = rotation.sum(axis=1)
    loading[1:, 2:] = vectors[:, kept] * np.sqrt(values[kept])
    # The filter skips exact zeros, and most loadings are zero but for rounding.
    return np.where(np.abs(loading) < 1e-12, 0.0, loading)
