"""From series to their residuals and tests, in single precision."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mme.arrays import Array, transposed
from mme.diagnostics.residuals import CHECKS, LAGS, LEAST_VALUES, Checked, check_residuals, orthonormal

_BLOCK_VALUES = 2**18
"""Small enough to stay in the processor's cache through all the passes."""


@dataclass(frozen=True, eq=False)
class Checker:
    """Fits each series alone in one or more stretches of time, and tests all its residuals together.

    The stretches lie along one axis, with gaps that keep them apart.
    """

    places: tuple[Array, ...]
    inside: Array
    """Shape (stretch, time); one where the stretch lies."""
    design: Array
    """Shape (term, time). Each term is zero outside its own stretch."""
    terms: Array
    """How many each stretch has."""
    along: Array
    expected: Array
    ar1: bool

    @classmethod
    def of(
        cls,
        designs: Sequence[Array],
        steps: Sequence[Array],
        along: Sequence[Array] | None = None,
        *,
        ar1: bool = False,
    ) -> "Checker":
        """Each stretch has a design (term, time) that spans a constant, and ``steps`` that number its times.

        The variance is tested against a parabola in time, and any pairs of terms in ``along``.
        """
        places, start = [], 0
        for step in steps:
            places.append(start + np.rint(step - step[0]).astype(int))
            start = places[-1][-1] + 1 + LAGS + ar1
        size, terms = max(places[-1][-1] + 1, LAGS + 2), np.array([len(design) for design in designs])
        inside, fitted = np.zeros((len(places), size)), np.zeros((terms.sum(), size))
        varying = np.zeros((2 + (len(along[0]) if along else 0), size))
        for index, (design, place) in enumerate(zip(designs, places, strict=True)):
            time, first = (place - place.mean()) / max(np.ptp(place), 1), terms[:index].sum()
            inside[index, place] = 1
            varying[:, place] = [time, time**2, *(along[index] if along else ())]
            fitted[first : first + len(design), place] = orthonormal(design, np.ones((1, len(place))))
        shared = np.array([(fitted[:, lag:] * fitted[:, :-lag]).sum() for lag in range(1, LAGS + 1 + ar1)])
        expected = -shared / max(inside.sum() - terms.sum(), 1)
        # The fitted correlation takes up the bias at a lag of one.
        expected[0] *= not ar1
        inside, fitted, varying, expected = (a.astype("float32") for a in (inside, fitted, varying, expected))
        return cls(tuple(places), inside, fitted, terms, varying, expected, ar1)

    @np.errstate(all="ignore")
    def __call__(self, *stretches: Array) -> Checked:
        """Each of ``stretches`` has the shape (box, series, time), with NaN in its gaps."""
        shape, times = stretches[0].shape[:2], self.inside.shape[1]
        p, correlation = (np.empty((*shape, size), "float32") for size in (len(CHECKS), LAGS))
        whole, size = np.empty(shape, bool), max(_BLOCK_VALUES // (shape[1] * times), 1)
        for boxes in (slice(start, start + size) for start in range(0, shape[0], size)):
            residuals, usable = self._standardised([values[boxes] for values in stretches])
            p[boxes], correlation[boxes] = self._check(residuals, self.inside.sum(axis=0, keepdims=True))
            whole[boxes] = usable.all(axis=-1)
        # Series with gaps cannot share one basis, which makes them several times dearer.
        p[~whole] = correlation[~whole] = np.nan
        box, series = np.nonzero(~whole)
        enough = sum(np.isfinite(values[box, series]).sum(axis=1) for values in stretches) >= LEAST_VALUES
        box, series, size = box[enough, None], series[enough, None], max(_BLOCK_VALUES // times, 1)
        for start in range(0, len(box), size):
            rows = box[start : start + size], series[start : start + size]
            p[rows], correlation[rows] = self._check(*self._with_gaps([values[rows] for values in stretches]))
        return Checked(p, correlation)

    @np.errstate(all="ignore")
    def residuals(self, *stretches: Array) -> Array:
        """The standardised residuals that are tested, of series (..., time), end to end."""
        residuals, present = self._with_gaps([values[..., None, :] for values in stretches])
        if self.ar1:
            residuals, present = _whitened(residuals, present)
        return np.where(present > 0, residuals, np.nan)[..., 0, np.concatenate(self.places)]

    def _check(self, residuals: Array, present: Array) -> Checked:
        if self.ar1:
            residuals, present = _whitened(residuals, present)
        return check_residuals(residuals, present, self.along, self.expected, ar1=self.ar1)

    def _with_gaps(self, stretches: Sequence[Array]) -> tuple[Array, Array]:
        """Residuals of series (..., 1, time), and where they are present."""
        present, filled = np.zeros((*stretches[0].shape[:-1], self.inside.shape[1]), "float32"), []
        for values, place in zip(stretches, self.places, strict=True):
            present[..., place] = seen = np.isfinite(values)
            first = np.take_along_axis(values, seen.argmax(axis=-1)[..., None], axis=-1)
            filled.append(np.where(seen, values - first, 0))
        residuals, usable = self._standardised(filled, present)
        return residuals, present * (usable.astype("float32") @ self.inside)

    def _standardised(self, stretches: Sequence[Array], present: Array | None = None) -> tuple[Array, Array]:
        """Residuals of unit variance in each stretch, and whether the stretch has any worth testing."""
        joined = np.zeros((*stretches[0].shape[:-1], self.inside.shape[1]), "float32")
        for values, place in zip(stretches, self.places, strict=True):
            # Single precision is ample once the level is gone.
            if present is None and np.ptp(place) < len(place):
                np.subtract(values, values[..., :1], out=joined[..., place[0] : place[-1] + 1])
            else:
                joined[..., place] = values - values[..., :1] * (present is None)
        basis = self.design if present is None else orthonormal(self.design, present)
        count = self.inside.sum(axis=1) if present is None else present @ self.inside.T
        before = (joined * joined) @ self.inside.T
        joined -= joined @ transposed(basis) @ basis
        left = (joined * joined) @ self.inside.T
        # What a perfect fit leaves is rounding, and a short stretch has too little left to test.
        usable = (left > 1e-10 * before) & (count >= 2 * self.terms)
        joined *= np.where(usable, np.sqrt(count / left), 0) @ self.inside
        return joined, usable


def _whitened(residuals: Array, present: Array) -> tuple[Array, Array]:
    """Less each series' own lag-one regression. A value with none before it is dropped."""
    both = np.zeros_like(present)
    both[..., 1:] = present[..., 1:] * present[..., :-1]
    earlier, left = np.roll(residuals, 1, axis=-1) * both, residuals * both
    left -= np.nan_to_num(np.vecdot(left, earlier) / np.vecdot(earlier, earlier))[..., None] * earlier
    return left - np.nan_to_num(np.vecdot(left, both) / both.sum(axis=-1))[..., None] * both, both
