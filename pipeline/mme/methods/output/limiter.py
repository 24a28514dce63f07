"""The rising function that takes an unbounded climate to a possible one.

Where a limit is a real state, such as no ice, the climate is censored there. Where it is not, as for rain,
values far below the mean are read on a log scale, and all are scaled so that the mean stays as it was.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array
from mme.formats.bounds import Bounds, smallest_distance

_MARGIN = 1e-3
"""A climate is at a limit within this share of the box's distance from it."""
_KNEE = 0.25
"""The share of the mean below which a gradual limit is felt."""
_LEAST_SHRINKAGE = 0.5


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
        knee, shrinkage = self._bend(mean, sd)
        return shrinkage * np.where(values < knee, knee * np.exp(np.minimum(values / knee, 1) - 1), values)

    def mean(self, found: Array, mean: Array, sd: Array) -> Array:
        """The average ``found`` (box) of limited values, or ``mean`` (box, 1) itself where that is kept."""
        if not self.bounds.gradual:
            return found
        return np.where(self._bend(mean, sd)[1][:, 0] > _LEAST_SHRINKAGE, mean[:, 0], found)

    def _bend(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """For a gradual limit: where the log scale begins, and the factor that restores a normal's mean.

        A mean that is negative, or small beside ``sd``, is not restored in full: no spread would be left.
        """
        knee = _KNEE * np.maximum(mean, sd / 2)
        above, slope = (mean - knee) / sd, sd / knee
        bent = mean * special.ndtr(above) + sd * np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)
        bent += knee * np.exp(above * slope + slope**2 / 2 + special.log_ndtr(-above - slope))
        always_dry = mean + 3 * sd < self.margin(0.0, mean.ndim)
        return knee, np.where(always_dry, 0.0, np.clip(mean / bent, _LEAST_SHRINKAGE, 1))


def gamma_shape(mean: Array, variance: Array) -> Array:
    """Of a single step of rain (Barnes 4.1.2). A smaller shape would put its mean in absurd, rare storms."""
    return np.clip(np.where(mean == 0, 0, mean**2 / variance), 0.02, 1e12)
