"""Allowing for related models, whose agreement makes an ensemble look surer than it is.

`Information` says what an ensemble is worth, from its labels alone, and `support` how much of a regression
it can bear. `Unrelated` serves ``--count-models``.
"""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array, diagonal_matrix, outer, transposed

_NODES, PRIOR = np.polynomial.legendre.leggauss(12)
CORRELATIONS = (_NODES + 1) / 2


@dataclass(frozen=True)
class Information:
    """What each box's models are worth if their departures are as correlated as they are akin.

    A family then counts as one model. A few families cannot show that the correlation is lower, and an
    estimate of it that errs low costs coverage.
    """

    weights: Array
    """Shape (box, model): one over the sum of a model's kinships, scaled to add up to one."""
    worth: Array
    """The number of unrelated models whose mean would be as precise."""
    dof: Array
    """Of the weighted sample variance, by matching two moments (Satterthwaite 1946); a whole number."""

    @classmethod
    def of(cls, kinship: Array, present: Array) -> "Information":
        patterns, which = np.unique(present, axis=0, return_inverse=True)
        among = kinship * outer(patterns)
        # A kinship that all the models of a box share cannot show in their spread.
        alike = (among == outer(patterns)).all(axis=(1, 2), keepdims=True)
        among = np.where(alike, diagonal_matrix(1.0 * patterns), among)
        weights = patterns / np.maximum(among.sum(axis=2), 1)
        weights /= weights.sum(axis=1, keepdims=True)
        form = (diagonal_matrix(weights) - outer(weights)) @ among
        of_mean = (outer(weights) * among).sum(axis=(1, 2))
        dof = np.round((1 - of_mean) ** 2 / (form * transposed(form)).sum(axis=(1, 2)))
        return cls(weights[which], 1 / of_mean[which], dof[which])

    @property
    def scale(self) -> Array:
        """What multiplies each model's departure, so that their squares add up to ``dof`` variances."""
        return np.sqrt(self.weights * (self.dof / (1 - 1 / self.worth))[:, None])

    def mean(self, values: Array) -> Array:
        """Of (box, model, any), which is zero for an absent model."""
        return (self.weights[..., None] * values).sum(axis=1)


def support(explained: Array, regressors: Array, dof: Array) -> tuple[Array, Array]:
    """The posterior mean and variance of the share of a least-squares slope that is real.

    ``explained`` is R^2. The share has a uniform prior, which is the hyper-g prior of
    Liang et al. (2008, doi:10.1198/016214507000001337) with a = 4.
    """
    # The nodes crowd towards one, where a strong link puts its mass.
    share, prior = 1 - CORRELATIONS**3, CORRELATIONS**2 * PRIOR
    explained, regressors, dof = (np.asarray(part)[..., None] for part in (explained, regressors, dof))
    evidence = (regressors * np.log1p(-share) - dof * np.log1p(-share * np.clip(explained, 0, 1))) / 2
    weight = prior * np.exp(evidence - evidence.max(axis=-1, keepdims=True))
    weight /= weight.sum(axis=-1, keepdims=True)
    mean = (weight * share).sum(axis=-1)
    return mean, (weight * (share - mean[..., None]) ** 2).sum(axis=-1)


@dataclass(frozen=True)
class Unrelated:
    """A map from each box's models to as many with independent departures.

    Their correlation is R = (1 - rho) I + rho B, for the kinship B. Each box has its own rho, with a uniform
    prior, weighted by the restricted likelihood of the changes given the historical means.
    """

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
