"""The cross-products of a regression whose errors are AR(1), with the correlation that fits best."""

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled

_LARGEST_CORRELATION = 0.95
_GOLDEN = (5**0.5 - 1) / 2


@compiled
def whiten(
    values: Array, group: Array, centre: Array, count: Array, usable: Array, design: Array, step: Array
) -> tuple[Array, Array]:
    """For each usable (box, group), the correlation, and the sums of the design and the centred values."""
    boxes, groups = centre.shape
    size = design.shape[1] + 1
    correlation, sums, row = np.zeros((boxes, groups)), np.zeros((boxes, groups, size, size)), np.empty(size)
    for g in range(groups):
        members = np.flatnonzero(group == g)
        for box in range(boxes):
            if usable[box, g]:
                series, level, own = values[box], centre[box, g], sums[box, g]
                rho = _best_correlation(series, members, level, design, step, count[box, g], own, row)
                _whitened_sums(series, members, level, design, step, rho, own, row)
                correlation[box, g] = rho
    return correlation, sums


@compiled
def _whitened_sums(
    series: Array,
    members: Array,
    centre: float,
    design: Array,
    step: Array,
    rho: float,
    sums: Array,
    row: Array,
) -> float:
    """Fill ``sums``, with the correlation removed. Returns the log determinant of the correlation matrix."""
    times, q = design.shape
    sums[:] = 0
    log_determinant = 0.0
    log_one_step = np.log(1 - rho * rho)
    for run in members:
        last = -1
        for t in range(times):
            if not np.isfinite(series[run, t]):
                continue
            lag = int(step[t] - step[last]) if last >= 0 else 0
            carried = 0.0 if lag == 0 else rho if lag == 1 else rho**lag
            left = 1 - carried * carried
            log_determinant += log_one_step if lag == 1 else np.log(left)
            last = t if last < 0 else last
            for i in range(q):
                row[i] = design[t, i] - carried * design[last, i]
            row[q] = series[run, t] - centre - carried * (series[run, last] - centre)
            for i in range(q + 1):
                for j in range(q + 1):
                    sums[i, j] += row[i] * row[j] / left
            last = t
    return log_determinant


@compiled
def _eliminate(sums: Array) -> float:
    """Leave the residual sum of squares in the last place. Returns log |X'X|, or NaN if it has lost rank."""
    size = len(sums)
    log_determinant, smallest = 0.0, 1e-10 * sums[0, 0]
    for k in range(size - 1):
        pivot = sums[k, k]
        if not pivot > smallest:
            return np.nan
        log_determinant += np.log(pivot)
        for i in range(k + 1, size):
            for j in range(k + 1, size):
                sums[i, j] -= sums[i, k] * sums[k, j] / pivot
    return log_determinant


@compiled
def _best_correlation(
    series: Array,
    members: Array,
    centre: float,
    design: Array,
    step: Array,
    n: float,
    sums: Array,
    row: Array,
) -> float:
    """Maximise the restricted likelihood, which is far less biased in short series than the full one."""
    q = design.shape[1]
    low, high = -_LARGEST_CORRELATION, _LARGEST_CORRELATION
    best, best_deviance = 0.0, np.inf
    trial = high - _GOLDEN * (high - low)
    for _ in range(26):
        deviance = _whitened_sums(series, members, centre, design, step, trial, sums, row) + _eliminate(sums)
        deviance += (n - q) * np.log(sums[q, q])
        if not np.isfinite(deviance):
            return 0.0
        if deviance < best_deviance:
            if np.isfinite(best_deviance):
                low, high = (best, high) if trial > best else (low, best)
            best, best_deviance = trial, deviance
        else:
            low, high = (low, trial) if trial > best else (trial, high)
        trial = best + (1 - _GOLDEN) * ((high - best) if high - best > best - low else (low - best))
    return best
