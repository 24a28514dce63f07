"""Allowing for related models, whose agreement makes an ensemble look surer than it is.

The models' departures have the correlation R = (1 - rho) I + rho B, where B is the kinship of each pair.
Given rho, generalised least squares turns them into as many unrelated models. Each box has its own rho,
with a uniform prior, weighted by the restricted likelihood of the changes given the historical means.
"""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array, transposed

_NODES, PRIOR = np.polynomial.legendre.leggauss(12)
CORRELATIONS = (_NODES + 1) / 2


@dataclass(frozen=True)
class Unrelated:
    """A map from each box's models to as many with independent departures."""

    transform: Array
    """Shape (box, model, model). With T for it, T R T' is the identity."""
    ones: Array
    """What it makes of a value of one in every model present; shape (box, model, 1)."""

    @classmethod
    def of(cls, kinship: Array, present: Array, traits: Array) -> "Unrelated":
        """``traits`` (box, model, 2) are the historical means and their changes; zero for an absent model."""
        patterns, which = np.unique(present, axis=0, return_inverse=True)
        among = np.where(patterns[:, None] & patterns[..., None], kinship, np.eye(len(kinship)))
        eigenvalues, axes = (part[which] for part in np.linalg.eigh(among))
        axes = transposed(axes)
        rotated = axes @ np.concatenate([present[..., None], traits], axis=2)
        variances = 1 + CORRELATIONS[:, None] * (eigenvalues[:, None] - 1)
        products = (transposed(rotated)[:, None] / variances[:, :, None]) @ rotated[:, None]
        design = products[..., 0, 0] * products[..., 1, 1] - products[..., 0, 1] ** 2
        residual, spare = np.linalg.det(products) / design, present.sum(axis=1, keepdims=True) - 2
        evidence = -(np.log(variances).sum(axis=2) + np.log(design) + spare * np.log(residual)) / 2
        evidence = np.where(np.isfinite(evidence).all(axis=1, keepdims=True), evidence, 0.0)
        weight = PRIOR * np.exp(evidence - evidence.max(axis=1, keepdims=True))
        correlation = (weight * CORRELATIONS).sum(axis=1) / weight.sum(axis=1)
        scale = (1 + correlation[:, None] * (eigenvalues - 1))[..., None] ** -0.5
        return cls(scale * axes, scale * rotated[..., :1])

    @property
    def worth(self) -> Array:
        """The number of unrelated models whose mean would be as precise."""
        return (self.ones**2).sum(axis=(1, 2))

    def centre(self, values: Array) -> tuple[Array, Array]:
        """The weighted mean of ``values`` (box, model, any), and the independent departures from it."""
        mapped = self.transform @ values
        mean = transposed(self.ones) @ mapped / self.worth[:, None, None]
        return mean[:, 0], mapped - self.ones * mean
