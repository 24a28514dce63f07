"""The joint posterior of the historical climate and its change, as points that can be put through limits."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array
from mme.methods.output.curve import LEAST_DOF, LEVELS, at_scores, furthest, sorted_quantiles
from mme.methods.output.limiter import Limiter
from mme.methods.output.summaries import variance_factor

WHOLE_DOF = ("trend_dof", "degrees_of_freedom")
"""The fields by which a method says that its whole posterior is a Student-t."""
_NEGLIGIBLE = float(special.ndtri(0.999))


def lattice(count: int) -> Array:
    """Standard normal pairs (2, count) that cover the plane evenly, if ``count`` is a Fibonacci number."""
    index = np.arange(count)
    return special.ndtri((np.array([index, index * round(count * (5**0.5 - 1) / 2) % count]) + 0.5) / count)


class Climates(NamedTuple):
    """Before any limits. Arrays are (box, 1), but for ``shape``.

    The change follows its curve. Given the change, the historical climate is normal, unless the whole
    posterior is a Student-t.
    """

    historical: Array
    change: Array
    historical_sd: Array
    change_sd: Array
    correlation: Array
    shape: Array
    """The curve (box, score), less the mean and over the standard deviation."""
    cap: Array
    """See `furthest`."""
    dof: Array
    """Of the whole posterior; infinite if only the change has heavy tails."""
    heavy: Array
    """The share of what the change leaves open that has those tails. An observed level's error is normal."""

    @classmethod
    def of(cls, fields: Mapping[str, Array]) -> "Climates":
        past, change = (fields[f"{name}_mean"][:, None] for name in ("historical", "change"))
        past_sd, sd, future_sd = (
            fields[f"{name}_sd"][:, None] for name in ("historical", "change", "future")
        )
        correlation = np.clip((future_sd**2 - past_sd**2 - sd**2) / (2 * past_sd * sd), -1, 1)
        curve = fields["change_curve"]
        cap = furthest(curve, change[:, 0], sd[:, 0])
        dof = next((fields[name][:, None] for name in WHOLE_DOF if name in fields), np.full_like(sd, np.inf))
        heavy = np.isfinite(dof) * 1.0
        if "degrees_of_freedom" in fields and "loading" in fields:
            normal = past_sd**2 - variance_factor(dof) * (fields["loading"][..., :1] ** 2).sum(axis=1)
            heavy = np.clip(np.nan_to_num(1 - normal / (past_sd**2 * (1 - correlation**2))), 0, 1)
        return cls(past, change, past_sd, sd, correlation, (curve - change) / sd, cap, dof, heavy)

    def take(self, boxes: Array) -> "Climates":
        return Climates(*(array[boxes] for array in self))

    @property
    def future(self) -> Array:
        return self.historical + self.change

    @property
    def future_parts(self) -> tuple[Array, Array]:
        """The standard deviations of the part that follows the change, and of the normal rest."""
        shared = self.change_sd + self.correlation * self.historical_sd
        return shared, self.historical_sd * np.sqrt(1 - self.correlation**2)

    @property
    def future_sd(self) -> Array:
        return np.hypot(*self.future_parts)

    def reaches(self, limiter: Limiter, mean: Array, sd: Array) -> Array:
        """Whether climates (box, any) with these tails have a chance of reaching a limit."""
        ends = at_scores(self.shape, np.array([-_NEGLIGIBLE, _NEGLIGIBLE]))
        reach, found = np.abs(ends).max(axis=1, keepdims=True) * sd, np.zeros(mean.shape, dtype=bool)
        for side, limit in limiter.bounds.sides.items():
            found |= (mean - limit if side == "lower" else limit - mean) - reach < limiter.margin(limit, 2)
        return found

    def near(self, limiter: Limiter) -> Array:
        """The boxes in which the limits change anything."""
        sd = np.hstack([self.historical_sd, self.future_sd])
        return np.any(self.reaches(limiter, np.hstack([self.historical, self.future]), sd), axis=1)

    def points(self, pairs: Array, *, capped: bool = False) -> tuple[Array, Array]:
        """Equally likely historical and future climates (box, point), from a `lattice`."""
        standard = at_scores(self.shape, pairs[0])
        level = self.correlation * standard + np.sqrt(1 - self.correlation**2) * self._rest(
            standard, pairs[1]
        )
        if capped:
            most = np.where(np.isfinite(self.dof), self.cap, np.inf)
            inside = np.clip(standard, -self.cap, self.cap)
            level = np.clip(level + np.isinf(self.dof) * self.correlation * (inside - standard), -most, most)
            standard = inside
        past = self.historical + self.historical_sd * level
        return past, past + self.change + self.change_sd * standard

    def _rest(self, standard: Array, normal: Array) -> Array:
        """What the change leaves open of the historical climate. A Student-t's widens as the change grows."""
        whole = np.isfinite(self.dof)
        if not whole.any():
            return normal
        dof = np.where(whole, self.dof, LEAST_DOF)
        scale = np.sqrt((dof / variance_factor(dof) + standard**2) / (dof + 1))
        return self.blend(scale * at_scores(special.stdtrit(dof + 1, LEVELS), normal), normal)

    def blend(self, student: Array, normal: Array) -> Array:
        """Quantiles add in squares: exactly for normals, else closely."""
        return np.copysign(np.sqrt(self.heavy * student**2 + (1 - self.heavy) * normal**2), normal)

    def limited(self, limiter: Limiter, past: Array, future: Array) -> tuple[Array, Array]:
        return limiter(past, self.historical, self.historical_sd), limiter(
            future, self.future, self.future_sd
        )

    def means(self, limiter: Limiter, past: Array, future: Array) -> tuple[Array, Array]:
        """From limited points."""
        return (
            limiter.mean(past.mean(axis=1), self.historical, self.historical_sd),
            limiter.mean(future.mean(axis=1), self.future, self.future_sd),
        )


def point_quantiles(points: Array, levels: Array) -> Array:
    """Quantiles (box, level) of a lattice's points, each of which stands in the middle of its share."""
    count = points.shape[1]
    return sorted_quantiles(np.sort(points, axis=1), np.clip((levels * count - 0.5) / (count - 1), 0, 1))
