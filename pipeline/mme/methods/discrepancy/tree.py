"""Nested families as a tree, and what its leaves say about its root (Demetriou 2015, 4.3 and 4.8)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply, inverse, symmetric
from mme.methods.discrepancy.effects import fit_effects, sum_by_group


@dataclass(frozen=True, eq=False)
class Tree:
    parents: tuple[Array, ...]
    """The parent of each model, then of each innermost group, and so on. The last are all 0, the root."""

    @classmethod
    def of(cls, labels: Sequence[Sequence[str]]) -> "Tree":
        """From each model's labels, outermost first.

        A label counts within its family only, so two families may each have a group "a". An empty
        label stands for a group that holds only the next thing named, which may be the model itself.
        """
        depth = len(labels[0])
        paths = [
            tuple(
                next(
                    ((inner, name) for inner, name in enumerate(row) if name and inner >= level), (-1, model)
                )
                for level in range(depth + 1)
            )
            for model, row in enumerate(labels)
        ]
        parents = []
        for level in range(depth, -1, -1):
            number = {path: index for index, path in enumerate(dict.fromkeys(p[:level] for p in paths))}
            parents.append(np.array([number[path[:level]] for path in paths]))
            paths = list(number)
        return cls(tuple(parents))

    @property
    def families(self) -> int:
        """The number of outermost groups."""
        return len(self.parents[-1])

    def family_means(self, values: Array) -> Array:
        """From (box, model, ...) to (box, family, ...), with equal weight for siblings that are not NaN."""
        for parent in self.parents[:-1]:
            values = _mean_by_group(values, parent)
        return values


class Covariances(NamedTuple):
    levels: tuple[Array, ...]
    """For each level of `Tree.parents`, the covariance (box, parent, p, p) of a parent's children."""
    total: Array
    """The covariance (box, p, p) about the consensus of one model from a new family."""


def estimate_covariances(estimate: Array, tree: Tree) -> Covariances:
    """Fit the random effects model to the groups under each grandparent, from the leaves up (Algorithm 1)."""
    boxes, _, size = estimate.shape
    levels = []
    below = np.where(np.isfinite(estimate.sum(axis=-1))[..., None, None], np.zeros((size, size)), np.nan)
    for parent, grandparent in zip(tree.parents, tree.parents[1:], strict=False):
        descriptor = np.empty((boxes, len(grandparent), size))
        within = np.empty((*descriptor.shape, size))
        for node in range(grandparent.max() + 1):
            members = grandparent[parent] == node
            groups, group = np.unique(parent[members], return_inverse=True)
            effects = fit_effects(estimate[:, members], group)
            descriptor[:, groups], within[:, groups] = effects.descriptor, effects.within
        levels.append(within)
        estimate, below = descriptor, within + _mean_by_group(below, parent)
    total = effects.between + _mean_by_group(below, tree.parents[-1])[:, 0]
    return Covariances((*levels, effects.between[:, None]), total)


def pass_up(estimate: Array, J: Array, tree: Tree, covariances: Sequence[Array]) -> tuple[Array, Array]:
    """The estimate (box, p) of the families' consensus, and its covariance.

    Given their parent, children are independent, so their precisions add. This equals the sums over
    the blocks of K^-1 in 4.17 and 4.18 with Lambda left out, and needs no Np x Np matrix.
    """
    for parent, covariance in zip(tree.parents, covariances, strict=True):
        present = np.isfinite(estimate.sum(axis=-1, keepdims=True))
        precision = np.where(present[..., None], inverse(J + covariance[:, parent]), 0.0)
        J = symmetric(inverse(sum_by_group(precision, parent)))
        estimate = apply(J, sum_by_group(apply(precision, np.where(present, estimate, 0.0)), parent))
    return estimate[:, 0], J[:, 0]


def _mean_by_group(values: Array, group: Array) -> Array:
    present = np.isfinite(values)
    count = sum_by_group(present.astype(float), group)
    return sum_by_group(np.where(present, values, 0.0), group) / np.where(count > 0, count, np.nan)
