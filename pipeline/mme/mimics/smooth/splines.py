"""Cubic B-splines through yearly series with gaps, and series that differ by a constant."""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array, apply, diagonal_matrix, outer, transposed

_YEARS_A_KNOT = 50
_FLAT_BEYOND, _FLAT_WITHIN = 1.0, 0.05
"""How firmly a curve is held level where its series has no data: past its ends, and in its gaps."""


@dataclass(frozen=True, eq=False)
class Splines:
    basis: Array
    """Shape (time, knot)."""
    slopes: Array
    """The basis's slope, scaled so that its squares over one knot's years add up as one value would."""

    @classmethod
    def over(cls, steps: int, with_data: int) -> "Splines":
        """Even knots: 6 functions for 150 years of data, and 8 for 250."""
        segments = max(1, round(with_data / _YEARS_A_KNOT))
        distance = np.abs(np.linspace(0, segments, steps)[:, None] - np.arange(-1, segments + 2))
        basis = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
        return cls(basis, np.gradient(basis, axis=0) * np.sqrt(steps / segments))

    @classmethod
    def after(cls, steps: int, shared: int) -> "Splines":
        """Curves that are zero in the first ``shared`` steps, with a degree of freedom for 25 years."""
        own = cls.over(steps - shared + 1, steps - shared - _YEARS_A_KNOT // 2)
        parts = (own.basis - own.basis[0], own.slopes)
        return cls(*(np.pad(part[1:, 1:], ((shared, 0), (0, 0))) for part in parts))

    def fit(self, values: Array, weights: Array) -> Array:
        """Weighted least squares on series (box, series, time), giving (box, series, knot)."""
        seen = weights > 0
        within = (
            np.maximum.accumulate(seen, axis=-1) & np.maximum.accumulate(seen[..., ::-1], axis=-1)[..., ::-1]
        )
        flat = np.where(seen, 0.0, np.where(within, _FLAT_WITHIN, _FLAT_BEYOND))
        steps, knots = self.basis.shape
        normal = weights @ outer(self.basis).reshape(steps, -1) + flat @ outer(self.slopes).reshape(steps, -1)
        normal = normal.reshape(*weights.shape[:-1], knots, knots)
        normal[~seen.any(axis=-1)] = np.eye(knots)
        target = np.where(seen, weights * values, 0.0) @ self.basis
        return np.linalg.solve(normal, target[..., None])[..., 0]

    def through(self, series: Array, seen: Array) -> Array:
        """The curve through one series a box (box, time)."""
        return (self.fit(series[:, None], seen[:, None].astype(float)) @ self.basis.T)[:, 0]


def align(values: Array) -> tuple[Array, Array]:
    """Least squares for values (box, series, time) = common (box, time) + offset (box, series).

    A plain mean would jump wherever a series starts or stops. The offsets of overlapping series sum to
    zero, so series that never overlap are taken at their own level.
    """
    present = np.isfinite(values)
    seen, known = present.astype(float), np.where(present, values, 0.0)
    count = seen.sum(axis=1)
    share = seen / np.maximum(count, 1)[:, None]
    plain = known.sum(axis=1) / np.maximum(count, 1)
    normal = diagonal_matrix(seen.sum(axis=2) + 1e-6) - share @ transposed(seen)
    offset = np.linalg.solve(normal, (known.sum(axis=2) - apply(seen, plain))[..., None])
    common = plain - (transposed(offset) @ share)[:, 0]
    return np.where(count > 0, common, np.nan), offset[..., 0]
