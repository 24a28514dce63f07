"""Reality's parameters as those of one more model: a multivariate Student-t."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array, diagonal, masked_mean, outer, transposed
from mme.methods.curves.conditioning import Prior, Weights
from mme.mimics.extremes.law import FUTURE_MISFIT, LOCATION, LOG_SCALE, PAST_MISFIT, SLOPE
from mme.mimics.smooth.record import LEAST_YEARS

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
        present = np.all(np.isfinite(parameters), axis=2)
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


def at_observed_level(
    parameters: Array, variance: Array, levels: Array, observed: Array, covariate: Array
) -> tuple[Array, Array]:
    """Each model's law, multiplied to have the level of the ``observed`` (box, time), with its variances.

    A bias in rain or wind is a factor, which the scale and the change share with the models' mean
    ``levels`` (box, model). A box with a short or dry record is left as it is.
    """
    observed = np.where(np.isfinite(covariate), observed, np.nan)
    then = masked_mean(covariate + 0 * observed, axis=1)[:, None]
    growth = np.exp(masked_mean(parameters[..., SLOPE] / levels, axis=1)[:, None] * then)
    factor = masked_mean(observed, axis=1)[:, None] / growth / levels
    usable = ((observed > 0).sum(axis=1) >= LEAST_YEARS)[:, None] & np.isfinite(factor) & (factor > 0)
    factor = np.where(usable, factor, 1.0)[..., None]
    index = np.arange(parameters.shape[2])
    stretch = np.where(np.isin(index, (LOCATION, SLOPE, PAST_MISFIT, FUTURE_MISFIT)), factor, 1.0)
    return parameters * stretch + (index == LOG_SCALE) * np.log(factor), variance * stretch**2


def _total_variance(scatter: Array, noise: Array, dof: Array) -> Array:
    """The variance of the estimates, given that it is at least their ``noise``.

    This is the harmonic mean of its posterior under Jeffreys's prior. Unlike a plain subtraction, it never
    says that the models agree exactly.
    """
    half = np.maximum(dof * scatter / noise / 2, 1e-2 * dof)
    raised = 2 * half / dof * noise * special.gammainc(dof / 2, half) / special.gammainc(dof / 2 + 1, half)
    return np.where(noise > 0, np.fmax(raised, noise * (1 + 2 / dof)), scatter)
