"""The generalised extreme-value law of maxima (Coles 2001, chapter 3). A heavy tail has a positive shape.

With z the standardised value, u = log(1 + shape z) / shape is a standard Gumbel variable. A value at the
``floor``, such as a year without rain, is censored: it says only that the law gave no more.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array

LOCATION, SLOPE, LOG_SCALE, SCALE_SLOPE, SHAPE, PAST_MISFIT, FUTURE_MISFIT = range(7)
"""The first five are the law's, with the covariate zero in the historical period. The misfits are what a
straight line in the covariate leaves: an extra slope over the observed years, and an extra change."""
OWN = 5
SHAPES = (-1.0, 0.7)
"""Below these the density is infinite at the law's end; above them the mean soon is."""
_LEAST_SHAPE = 1e-5
"""This stands in for zero. The second derivative then keeps six digits."""
_ROLE, _POWER = np.array([0, 0, 1, 1, 2]), np.array([0, 1, 0, 1, 0])
_SECOND = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])


def off_zero(shape: Array, least: float = _LEAST_SHAPE) -> Array:
    return np.where(np.abs(shape) < least, np.copysign(least, shape), shape)


class Law(NamedTuple):
    """Of arrays that broadcast together."""

    location: Array
    log_scale: Array
    shape: Array

    @classmethod
    def at(cls, parameters: Array, covariate: Array | float = 0.0, misfit: Array | float = 0.0) -> "Law":
        """From ``parameters`` along the first axis."""
        return cls(
            parameters[LOCATION] + parameters[SLOPE] * covariate + misfit,
            parameters[LOG_SCALE] + parameters[SCALE_SLOPE] * covariate,
            off_zero(parameters[SHAPE]),
        )

    @classmethod
    def with_mean(cls, mean: Array, log_scale: Array, shape: Array, floor: float) -> "Law":
        """The mean is convex in the location, so Newton's method falls to it from the uncensored law."""
        law = cls(mean - cls(np.zeros(()), log_scale, shape).mean(), log_scale, shape)
        for _ in range(8 if np.isfinite(floor) else 0):
            step = (law.mean(floor) - mean) / np.maximum(law.exceedance(floor), 1e-9)
            law = law._replace(location=law.location - step)
        return law

    def take(self, index: int) -> "Law":
        return Law(*(part[index] for part in self))

    def from_gumbel(self, gumbel: Array) -> Array:
        return self.location + np.exp(self.log_scale) * np.expm1(self.shape * gumbel) / self.shape

    def to_gumbel(self, values: Array | float) -> Array:
        """Infinite beyond the law's end."""
        stretched = self.shape * (values - self.location) * np.exp(-self.log_scale)
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(stretched, -1)) / self.shape

    def level(self, return_period: Array) -> Array:
        return self.from_gumbel(-np.log(-np.log1p(-1 / return_period)))

    def exceedance(self, values: Array | float) -> Array:
        return -np.expm1(-np.exp(-self.to_gumbel(values)))

    def mean(self, floor: float = -np.inf) -> Array:
        """Of the values, with those below ``floor`` raised to it."""
        reach, whole = np.exp(self.log_scale) / self.shape, special.gamma(1 - self.shape)
        rate = np.exp(-self.to_gumbel(floor))
        if not (rate < 20).any():
            return self.location + reach * (whole - 1)
        above = reach * whole * special.gammainc(1 - self.shape, rate)
        return floor + above - (self.location - reach - floor) * np.expm1(-rate)


class Series(NamedTuple):
    """Rows of yearly maxima, shape (row, time)."""

    values: Array
    counted: Array
    """One where there is a value, else zero."""
    exact: Array
    """The same for values above the floor."""
    powers: Array
    """Of the covariate, from the zeroth to the second; shape (row, time, 3)."""

    @classmethod
    def of(cls, values: Array, covariate: Array, censored: Array) -> "Series":
        known = np.isfinite(values)
        x = np.where(known, covariate, 0.0)
        powers = np.stack([1.0 * known, x, x * x], axis=-1)
        return cls(np.where(known, values, 0.0), 1.0 * known, 1.0 * (known & ~censored), powers)

    def take(self, rows: Array) -> "Series":
        return Series(*(part[rows] for part in self))

    def likelihood(self, parameters: Array) -> tuple[Array, Array, Array]:
        """Each row's log likelihood under its own parameters (row, 5), with its gradient and Hessian.

        It is NaN where a value lies beyond the law's end.
        """
        location, log_scale, shape = Law.at(parameters.T[..., None], self.powers[..., 1])
        precision = np.exp(-log_scale)
        z = (self.values - location) * precision * self.counted
        stretch = 1 + shape * z
        u, u_z = np.log(stretch) / shape, 1 / stretch
        rate, damped = np.exp(-u), z * u_z
        u_shape = (damped - u) / shape
        weight = self.exact * (1 + shape)
        by_u, pull = rate - weight, rate * u_shape + self.exact
        by_z, by_zz = by_u * u_z, -(rate + shape * by_u) * u_z**2
        by_z_shape, mixed = (pull + by_u * damped) * u_z, z * by_zz + by_z
        terms = (
            -(self.exact * log_scale + weight * u + rate),
            -by_z * precision,
            -(z * by_z + self.exact),
            by_u * u_shape - self.exact * u,
            by_zz * precision**2,
            mixed * precision,
            by_z_shape * precision,
            z * mixed,
            z * by_z_shape,
            -(pull + self.exact) * u_shape - by_u * (damped**2 + 2 * u_shape) / shape,
        )
        sums = np.concatenate([term[:, None] @ self.powers for term in terms], axis=1)
        hessian = sums[:, _SECOND[_ROLE[:, None], _ROLE], _POWER[:, None] + _POWER]
        return sums[:, 0, 0], sums[:, 1 + _ROLE, _POWER], hessian
