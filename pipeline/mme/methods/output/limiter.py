"""The rising function that takes an unbounded climate to a possible one.

Where a limit is a real state, such as no ice, the climate is censored there. Where it is not, as for rain,
values far below the mean are read on a log scale, after a shift that keeps the mean and a stretch that keeps
the spread of the change.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array
from mme.formats.bounds import Bounds, smallest_distance

_MARGIN = 1e-3
"""A climate is at a limit within this share of the box's distance from it."""
_KNEE = 0.25
"""The share of the mean below which a gradual limit is felt."""
_MOST_STRETCH = 2


class Limiter(NamedTuple):
    bounds: Bounds
    climates: Array
    """Shape (box, any): means that give each box its scale, such as the historical and the future one."""

    @classmethod
    def of(cls, bounds: Bounds, tau: Array) -> "Limiter":
        return cls(bounds, np.column_stack([tau[:, 0], tau[:, 0] + tau[:, tau.shape[1] // 2]]))

    def take(self, boxes: Array) -> "Limiter":
        return Limiter(self.bounds, self.climates[boxes])

    def margin(self, limit: float, ndim: int) -> Array:
        """The distance from a limit that counts as none, with the box first of ``ndim`` axes."""
        distance = np.fmax.reduce(np.abs(self.climates - limit), axis=1).reshape(-1, *[1] * (ndim - 1))
        return np.maximum(_MARGIN * distance, 100 * smallest_distance(limit))

    def censor(self, values: Array) -> Array:
        for side, limit in self.bounds.sides.items():
            inside = values - limit if side == "lower" else limit - values
            values = np.where(inside < self.margin(limit, values.ndim), limit, values)
        return values

    def __call__(self, values: Array, mean: Array, sd: Array) -> Array:
        """Possible values for unbounded ones (box, ...), whose posterior has this ``mean`` and ``sd``."""
        if not self.bounds.gradual:
            return self.censor(values)
        target = _target(mean / sd)
        targets, shifts, stretches = _bends()
        centre = target + np.interp(target, targets, shifts, right=0)
        standard = np.interp(target, targets, stretches, right=1) * (values - mean) / sd + centre
        knee = _KNEE * target
        bent = np.where(standard < knee, knee * np.exp(np.minimum(standard / knee, 1) - 1), standard)
        return bent * np.where(self._always_dry(mean, sd), 0.0, sd)

    def mean(self, found: Array, mean: Array, sd: Array) -> Array:
        """The average ``found`` (box) of limited values, or ``mean`` (box, 1) itself where that is kept."""
        if not self.bounds.gradual:
            return found
        kept = (_target(mean / sd) == mean / sd) & ~self._always_dry(mean, sd)
        return np.where(kept[:, 0], mean[:, 0], found)

    def _always_dry(self, mean: Array, sd: Array) -> Array:
        return mean + 3 * sd < self.margin(0.0, mean.ndim)


def censored_mean(centre: Array) -> Array:
    """Of a normal of unit variance, cut at zero."""
    return centre * special.ndtr(centre) + np.exp(-(centre**2) / 2) / np.sqrt(2 * np.pi)


def _target(mean: Array) -> Array:
    """The mean to keep, in standard deviations. One that is negative or nearly so would leave no spread."""
    return np.maximum(mean, np.maximum(censored_mean(mean) / 2, 1e-3))


@cache
def _bends() -> tuple[Array, Array, Array]:
    """Means of a normal of unit variance, and the shift and the stretch that go before the log scale.

    Near zero a change has no room, so elsewhere it is stretched until its mean size is as it was.
    """
    target = np.geomspace(1e-3, 12, 400)
    knee, low, high = _KNEE * target, target - 12, target
    for _ in range(45):
        centre = (low + high) / 2
        stretch = np.minimum(1 / special.ndtr(centre), _MOST_STRETCH)
        above, slope = (centre - knee) / stretch, stretch / knee
        below = np.exp(above * slope + slope**2 / 2 + special.log_ndtr(-above - slope))
        large = stretch * censored_mean(above) + knee * (special.ndtr(above) + below) > target
        low, high = np.where(large, low, centre), np.where(large, centre, high)
    return target, centre - target, stretch


def gamma_shape(mean: Array, variance: Array) -> Array:
    """Of a single step of rain (Barnes 4.1.2). A smaller shape would put its mean in absurd, rare storms."""
    return np.clip(np.where(mean == 0, 0, mean**2 / variance), 0.02, 1e12)
