"""Least squares on the pooled runs of each model, with gaps and optional AR(1) errors."""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array
from mme.compiled import compiled

_LARGEST_CORRELATION = 0.95
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Regression:
    """Arrays lead with (box, group), but for the run means, which lead with (box, run)."""

    coefficients: Array
    covariance: Array
    """sigma^2 (X'X)^-1 with the design that the gaps leave, or its generalised form."""
    variance: Array
    """The unbiased residual variance; exactly zero for a series that the design fits perfectly."""
    count: Array
    correlation: Array
    run_mean: Array
    """The mean of a run's values."""
    run_level: Array
    """The intercept plus the run's mean residual, which a gap does not bias under a trend."""
    run_count: Array


def regress(
    values: Array, group: Array, groups: int, design: Array, step: Array, least: int, *, ar1: bool = False
) -> Regression:
    """Fit ``design`` (time, q), whose first column is 1, to ``values`` (box, run, time).

    Runs with the same ``group`` are pooled. A group, or a run's mean, needs values at ``least`` times.
    ``step`` numbers the times, so that AR(1) errors decay across a hole in the axis.
    """
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(groups + 1))
    values, design, step = (np.ascontiguousarray(array, dtype=float) for array in (values, design, step))
    return Regression(*_regress(values, design, step, order, starts, least, ar1))


@compiled
def _regress(
    values: Array, design: Array, step: Array, order: Array, starts: Array, least: int, ar1: bool
) -> tuple[Array, ...]:
    boxes, runs, times = values.shape
    groups, q = len(starts) - 1, design.shape[1]
    coefficients, covariance = np.full((boxes, groups, q), np.nan), np.full((boxes, groups, q, q), np.nan)
    variance, correlation = np.full((boxes, groups), np.nan), np.full((boxes, groups), np.nan)
    count, run_count = np.zeros((boxes, groups)), np.zeros((boxes, runs))
    run_mean, run_level = np.full((boxes, runs), np.nan), np.full((boxes, runs), np.nan)
    sums, row, seen = np.empty((q + 1, q + 1)), np.empty(q + 1), np.empty(times)
    for box in range(boxes):
        series = values[box]
        for g in range(groups):
            members = order[starts[g] : starts[g + 1]]
            seen[:] = 0
            total = n = 0.0
            for run in members:
                run_total = present = 0.0
                for t in range(times):
                    if np.isfinite(series[run, t]):
                        run_total += series[run, t]
                        present += 1
                        seen[t] += 1
                total, n, run_count[box, run] = total + run_total, n + present, present
                if present >= least:
                    run_mean[box, run] = run_total / present
            if np.count_nonzero(seen) < least or n <= q:
                continue
            centre, rho = total / n, 0.0
            if ar1:
                rho = _best_correlation(series, members, centre, design, step, n, sums, row)
                _whitened_sums(series, members, centre, design, step, rho, sums, row)
            else:
                _plain_sums(series, members, centre, design, seen, sums)
            squares = sums[q, q]
            if not np.isfinite(_sweep(sums)):
                continue
            perfect = sums[q, q] <= 1e-13 * squares + 1e-26 * n * centre**2
            variance[box, g] = 0.0 if perfect else sums[q, q] / (n - q)
            count[box, g], correlation[box, g] = n, rho
            for i in range(q):
                coefficients[box, g, i] = sums[i, q] + (centre if i == 0 else 0.0)
                for j in range(q):
                    covariance[box, g, i, j] = -sums[i, j] * variance[box, g]
            for run in members:
                if run_count[box, run] >= least:
                    explained = 0.0
                    for i in range(1, q):
                        column = 0.0
                        for t in range(times):
                            column += design[t, i] if np.isfinite(series[run, t]) else 0.0
                        explained += sums[i, q] * column
                    run_level[box, run] = run_mean[box, run] - explained / run_count[box, run]
    return coefficients, covariance, variance, count, correlation, run_mean, run_level, run_count


@compiled
def _plain_sums(
    series: Array, members: Array, centre: float, design: Array, seen: Array, sums: Array
) -> None:
    """The cross-products of the design and the centred values, which take the last row and column."""
    times, q = design.shape
    for i in range(q):
        for j in range(i + 1):
            total = 0.0
            for t in range(times):
                total += seen[t] * design[t, i] * design[t, j]
            sums[i, j] = sums[j, i] = total
    for i in range(q + 1):
        total = 0.0
        for run in members:
            for t in range(times):
                value = series[run, t] - centre
                if np.isfinite(value):
                    total += value * (design[t, i] if i < q else value)
        sums[i, q] = sums[q, i] = total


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
    """The same after removing AR(1) correlation. Returns the log determinant of the correlation matrix."""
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
def _sweep(sums: Array) -> float:
    """Sweep out the design, leaving -(X'X)^-1, the coefficients and the residual sum of squares.

    Returns log |X'X|, or NaN where the design has lost rank.
    """
    size = len(sums)
    log_determinant, smallest = 0.0, 1e-10 * sums[0, 0]
    for k in range(size - 1):
        pivot = sums[k, k]
        if not pivot > smallest:
            return np.nan
        log_determinant += np.log(pivot)
        for i in range(size):
            for j in range(size):
                if i != k and j != k:
                    sums[i, j] -= sums[i, k] * sums[k, j] / pivot
        for i in range(size):
            sums[i, k] /= pivot
            sums[k, i] = sums[i, k]
        sums[k, k] = -1 / pivot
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
        deviance = _whitened_sums(series, members, centre, design, step, trial, sums, row) + _sweep(sums)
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
