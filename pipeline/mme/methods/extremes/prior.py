"""Reality's parameters as those of one more model: a multivariate Student-t."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array, diagonal, outer, transposed
from mme.methods.curves.conditioning import Prior, Weights

_FAMILIES_A_PARAMETER = 2
"""With this many, half of the models' correlations is believed."""


class Belief(NamedTuple):
    """Arrays start with the box."""

    mean: Array
    scale: Array
    correlation: Array
    dof: Array

    @classmethod
    def of(cls, parameters: Array, variance: Array, kinship: Array, kappa: float) -> "Belief":
        """From the models' estimates and their sampling variances (box, model, parameter)."""
        present = np.isfinite(parameters).all(axis=2)
        prior = Prior.of(present, kinship, 1.0)
        mean, departures = prior.centre(np.where(present[..., None], parameters, np.nan))
        cov, families = transposed(departures) @ departures, prior.families[:, None]
        noise = (prior.weights[..., None] * np.where(present[..., None], variance, 0.0)).sum(axis=1)
        total = _total_variance(diagonal(cov), noise, prior.spread_dof[:, None])
        size = cov.shape[1]
        believed = ((families - 1) / (families - 1 + _FAMILIES_A_PARAMETER * size))[..., None]
        correlation = believed * np.nan_to_num(cov / outer(np.sqrt(diagonal(cov))), posinf=0.0, neginf=0.0)
        return cls(
            mean,
            np.sqrt(kappa**2 * (total - noise) + total / families),
            np.where(np.eye(size, dtype=bool), 1.0, correlation),
            Weights.unconstrained(prior).tails(prior)[1],
        )


def _total_variance(scatter: Array, noise: Array, dof: Array) -> Array:
    """The variance of the estimates, given that it is at least their ``noise``.

    This is the harmonic mean of its posterior under Jeffreys's prior. Unlike a plain subtraction, it never
    says that the models agree exactly.
    """
    half = np.maximum(dof * scatter / noise / 2, 1e-2 * dof)
    raised = 2 * half / dof * noise * special.gammainc(dof / 2, half) / special.gammainc(dof / 2 + 1, half)
    return np.where(noise > 0, np.fmax(raised, noise * (1 + 2 / dof)), scatter)
