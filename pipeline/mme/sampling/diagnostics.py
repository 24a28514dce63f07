"""Rank-normalised split R-hat and effective sample size (Vehtari et al. 2021, doi:10.1214/20-BA1221)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array
from mme.compiled import compiled, inner, strict


class Diagnostics(NamedTuple):
    """NaN for a quantity with a draw that is not finite."""

    rhat: Array
    bulk_ess: Array
    tail_ess: Array

    @property
    def ess(self) -> Array:
        return np.minimum(self.bulk_ess, self.tail_ess)


def diagnose(draws: Array) -> Diagnostics:
    """Diagnostics of shape (box, quantity), from draws (box, chain, draw, quantity)."""
    boxes, chains, length, quantities = draws.shape
    half = length // 2
    if length % 2:
        draws = np.delete(draws, half, axis=2)
    size = 2 * chains * half
    series = np.ascontiguousarray(np.moveaxis(draws, 3, 1), dtype=float).reshape(boxes * quantities, size)
    out = np.full((3, len(series)), np.nan)
    work = np.empty((4, size)), np.empty(size, int)
    _diagnose(series, np.argsort(series, axis=1), _normal_scores(size), *work, half, out)
    return Diagnostics(*out.reshape(3, boxes, quantities))


@lru_cache(maxsize=8)
def _normal_scores(size: int) -> Array:
    """Equation 14 at every whole and half rank, since ties share the mean of theirs."""
    return special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))


@compiled
def _diagnose(
    series: Array, orders: Array, scores: Array, work: Array, folded_order: Array, length: int, out: Array
) -> None:
    size = series.shape[1]
    ordered, folded, values, means = work[0], work[1], work[2], work[3]
    for row in range(len(series)):
        order = orders[row]
        for i in range(size):
            ordered[i] = series[row, order[i]]
        if not math.isfinite(ordered[size - 1] - ordered[0]):
            continue
        _score(ordered, order, scores, values)
        within, pooled = _centre(values, length, means)
        rhat = math.sqrt(pooled / within) if pooled > 0 else 1.0
        out[1, row] = _effective_size(values, length, within, pooled)

        # Distances from the median are two sorted runs, so merging them spares a second sort.
        below, above = size // 2 - 1, size // 2
        median = (ordered[below] + ordered[above]) / 2
        for i in range(size):
            down = median - ordered[below] if below >= 0 else math.inf
            up = ordered[above] - median if above < size else math.inf
            step = np.int64(down < up)
            folded[i], folded_order[i] = min(down, up), order[above + step * (below - above)]
            below, above = below - step, above + 1 - step
        _score(folded, folded_order, scores, values)
        within, pooled = _centre(values, length, means)
        out[0, row] = max(rhat, math.sqrt(pooled / within) if pooled > 0 else 1.0)

        tail = math.inf
        for level in (0.05, 0.95):
            limit = ordered[int(level * (size - 1))]
            for i in range(size):
                values[i] = series[row, i] <= limit
            within, pooled = _centre(values, length, means)
            tail = min(tail, _effective_size(values, length, within, pooled))
        out[2, row] = tail


@strict
def _score(ordered: Array, order: Array, scores: Array, values: Array) -> None:
    first = 0
    for last in range(len(ordered)):
        if last + 1 == len(ordered) or ordered[last + 1] != ordered[last]:
            for i in range(first, last + 1):
                values[order[i]] = scores[first + last]
            first = last + 1


@inner
def _centre(values: Array, length: int, means: Array) -> tuple[float, float]:
    """Centre each half chain. Returns the variance within them, W, and the pooled one (equation 3)."""
    chains = len(values) // length
    squares = grand = between = 0.0
    for c in range(chains):
        chain, total = values[c * length : (c + 1) * length], 0.0
        for i in range(length):
            total += chain[i]
        mean = means[c] = total / length
        grand += mean
        for i in range(length):
            chain[i] -= mean
            squares += chain[i] * chain[i]
    for c in range(chains):
        between += (means[c] - grand / chains) ** 2 / (chains - 1)
    pooled = squares / len(values) + between
    return squares / (chains * (length - 1)), pooled if pooled > 1e-20 else 0.0


@inner
def _autocovariance(values: Array, length: int, lag: int | np.int64) -> float:
    total = 0.0
    for start in range(0, len(values), length):
        early, late = values[start : start + length - lag], values[start + lag : start + length]
        for i in range(len(early)):
            total += early[i] * late[i]
    return total / len(values)


@strict
def _effective_size(values: Array, length: int, within: float, pooled: float) -> float:
    """Geyer's initial monotone sequence. Lags are summed directly, as a good chain needs only a few."""
    size = len(values)
    if pooled == 0:
        return float(size)
    # A literal zero would make numba compile the callee a second time.
    time, smallest, lag = -1.0, math.inf, np.int64(0)
    while True:
        even = 1 - (within - _autocovariance(values, length, lag)) / pooled if lag else 1.0
        pair = even + 1 - (within - _autocovariance(values, length, lag + 1)) / pooled
        if pair <= 0 or lag + 4 >= length:
            time += even if even > 0 or pair >= 0 else 0.0
            return size / max(time, 1 / math.log10(size))
        smallest = min(smallest, pair)
        time += 2 * smallest
        lag += 2
