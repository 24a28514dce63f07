"""Tests of residuals, for many series at once.

Every test has an even number of degrees of freedom, so its p-value has a closed form. No product of
matrices spans two boxes, so no result depends on the batch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, transposed

CHECKS = ("autocorrelation", "normality", "constant variance")
LAGS = 10
LEAST_VALUES = 20


class Checked(NamedTuple):
    p: Array
    """Shape (..., check). NaN for a series that is too short or does not vary."""
    correlation: Array
    """Shape (..., lag), from a lag of one."""


def check_residuals(
    residuals: Array, present: Array, along: Array, expected: Array | float = 0.0, *, ar1: bool = False
) -> Checked:
    """Ljung-Box, Jarque-Bera and Koenker's Breusch-Pagan tests of ``residuals`` (..., series, time).

    Their mean is zero, and so is each value that is not ``present``, which broadcasts. The variance
    is regressed on ``along`` (an even number of terms, time). ``expected`` is the autocorrelation that
    fitting leaves in pure noise. Ljung-Box takes a fifth as many lags as values, rounded down to an even
    number and at most `LAGS`; with ``ar1`` one more, which the fitted correlation uses up.
    """
    count, squares = present.sum(axis=-1), residuals * residuals
    total = np.vecdot(residuals, residuals)
    total = np.where((count >= LEAST_VALUES) & (total > 0), total, np.nan)
    variance = total / count

    dof, terms, correlation = 2 * np.minimum(count // 10, LAGS // 2), 0.0, []
    for lag, centre in enumerate(np.broadcast_to(expected, LAGS + ar1), 1):
        correlation.append(np.vecdot(residuals[..., lag:], residuals[..., :-lag]) / total)
        pairs = np.maximum(np.vecdot(present[..., lag:], present[..., :-lag]), 1)
        terms += (lag <= dof + ar1) / pairs * (correlation[-1] - centre) ** 2
    ljung_box = count * (count + 2) * terms

    fourth = np.vecdot(squares, squares) / (total * variance)
    skewness_squared = (np.vecdot(squares, residuals) / total) ** 2 / variance
    jarque_bera = count * (skewness_squared / 6 + (fourth - 3) ** 2 / 24)

    basis = orthonormal([np.ones_like(along[0]), *along], present)
    explained = sum(np.moveaxis(squares @ transposed(basis), -1, 0)[1:] ** 2)
    breusch_pagan = explained / (variance**2 * (fourth - 1))

    p = [_tail(ljung_box, dof), _tail(jarque_bera, 2), _tail(breusch_pagan, len(along))]
    return Checked(np.stack(p, axis=-1), np.stack(correlation[:LAGS], axis=-1))


def _tail(statistic: Array, dof: Array | int) -> Array:
    """The chance that a chi-square on an even ``dof`` is larger."""
    half = statistic / 2
    term = total = np.exp(-half)
    for order in range(1, int(np.max(dof)) // 2):
        term = term * half / order
        total = total + term * (2 * order < dof)
    return total


def orthonormal(terms: Sequence[Array] | Array, present: Array) -> Array:
    """Gram-Schmidt over the steps ``present`` (..., 1, time), giving (..., term, time).

    A term that adds nothing becomes zero.
    """
    basis: list[Array] = []
    for term in terms:
        vector = term * present
        whole = np.vecdot(vector, vector)
        for earlier in basis:
            vector = vector - np.vecdot(vector, earlier)[..., None] * earlier
        left = np.vecdot(vector, vector)
        basis.append(vector / np.sqrt(np.where(left > 1e-6 * whole, left, np.inf))[..., None])
    return np.concatenate(basis, axis=-2)
