"""Independent normal priors for theta, and the initial state (Barnes A2)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, masked_mean
from mme.statespace.parameters import NAMES
from mme.statespace.problem import Data

_NOISES = ("log_sigma0_sq", "log_sigma1_sq")
_DRIFTS = ("log_tau0_sq", "log_tau_w_sq", "log_tau1_sq")
_WIDE = 3.45
_DRIFT_BELOW_NOISE = 7.0
"""The report's prior for log tau^2 lies this far below the log variance of UK annual temperature."""
_EARLY_YEARS = 20


class Prior(NamedTuple):
    """Arrays of shape (box, parameter)."""

    mean: Array
    sd: Array

    def log_density(self, theta: Array) -> Array:
        """At (box, draw, parameter)."""
        z = (theta - self.mean[:, None]) / self.sd[:, None]
        return -(z**2 / 2 + np.log(self.sd[:, None] * math.sqrt(2 * math.pi))).sum(axis=-1)


@dataclass(frozen=True)
class Beliefs:
    """What is fixed in advance, on the scale that is fitted. The rest follows each box's data."""

    parameters: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """A mean and a standard deviation, by name."""
    initial_mean: float | None = None
    initial_variance: float | None = None
    origin: float = 0.0
    """The value towards which the trend relaxes without drift or forcing, given ``initial_variance``."""


def uk_temperature() -> Beliefs:
    """A2.1, in degC."""
    return _report_beliefs((-3.7, 3.45), (-8.3, 3.45), 25.0)


def uk_precipitation(months: int, *, log_scale: bool) -> Beliefs:
    """A2.2 or A2.3, from totals in cm to mm/day. The benchmarks shrink in proportion to the season."""
    annual_cm = 36.525
    if log_scale:
        share = months / 12
        return _report_beliefs((-5.5, 2.6), (-9.1, 3.0), 1e4 * share**2, -math.log(annual_cm * share))
    shift = 2 * math.log(annual_cm)
    return _report_beliefs((5.5 - shift, 1.15), (-6.0 - shift, 2.3), 1e4 / annual_cm**2)


def _report_beliefs(
    noise: tuple[float, float], drift: tuple[float, float], initial_variance: float, origin: float = 0.0
) -> Beliefs:
    return Beliefs(
        dict.fromkeys(_NOISES, noise) | dict.fromkeys(_DRIFTS, drift), None, initial_variance, origin
    )


def noise_variances(data: Data) -> tuple[Array, Array]:
    """Rough values of sigma_0^2 and sigma_1^2, from differences between neighbouring years."""
    real = masked_mean(np.diff(data.observed) ** 2, axis=1) / 2
    inverse = 1 / np.where(data.runs > 0, data.runs, np.nan)
    scaled = np.diff(data.means) ** 2 / (inverse[..., 1:] + inverse[..., :-1])
    return real, masked_mean(scaled.reshape(len(scaled), -1), axis=1)


def apply_beliefs(beliefs: Beliefs, data: Data, used: Array) -> tuple[Data, Prior, Array]:
    """The data less an offset and with its initial state, the prior, and that offset.

    Unless the initial variance is given, the offset is the early observed mean and every variance scales
    with the data, so that no result depends on the units or on their zero.
    """
    everything = np.concatenate([data.observed[:, None], data.means], axis=1)
    level = np.where(
        np.isfinite(data.observed).any(axis=1, keepdims=True), data.observed, masked_mean(data.means, 1)
    )
    level = masked_mean(np.where(np.isfinite(level).cumsum(axis=1) <= _EARLY_YEARS, level, np.nan), axis=1)
    spread = masked_mean((everything.reshape(len(level), -1) - level[:, None]) ** 2, axis=1)
    noise = masked_mean(np.column_stack(noise_variances(data)), axis=1)
    noise = np.where(noise > 0, noise, spread)

    chosen: dict[str, tuple[Array | float, float]] = {
        "alpha": (1.0, 1.0),
        "logit_phi0": (0.0, 5.0),
        "logit_phi1": (0.0, 5.0),
    }
    chosen |= dict.fromkeys(_NOISES, (np.log(noise), _WIDE))
    chosen |= dict.fromkeys(_DRIFTS, (np.log(noise) - _DRIFT_BELOW_NOISE, _WIDE))
    chosen |= beliefs.parameters
    prior = Prior(*np.empty((2, len(level), len(used))))
    for column, index in enumerate(used):
        prior.mean[:, column], prior.sd[:, column] = chosen[NAMES[index]]

    if beliefs.initial_variance is None:
        offset, variance = level, 100 * noise + 10 * spread
    else:
        offset, variance = np.full((2, len(level)), [[beliefs.origin], [beliefs.initial_variance]])
    shifted = data._replace(
        observed=data.observed - offset[:, None],
        means=data.means - offset[:, None, None],
        initial_mean=(level if beliefs.initial_mean is None else beliefs.initial_mean) - offset,
        initial_variance=variance,
    )
    return shifted, prior, offset
