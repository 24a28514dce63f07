"""Least squares on the pooled runs of each model, with gaps and optional AR(1) errors."""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array, outer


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
    values, design, step = (np.ascontiguousarray(array, dtype=float) for array in (values, design, step))
    q = design.shape[1]
    pool = (np.arange(groups)[:, None] == group).astype(float)
    present = np.isfinite(values)
    whole = present.all()
    # Without gaps, one box stands for all in whatever depends only on where the values are.
    weight = (present[:1] if whole else present).astype(float)
    run_count, seen = weight.sum(axis=-1), pool @ weight
    run_total = (values if whole else np.where(present, values, 0.0)).sum(axis=-1)
    count = np.broadcast_to(seen.sum(axis=-1), (len(values), groups)).copy()
    usable = (np.count_nonzero(seen, axis=-1) >= least) & (count > q)
    with np.errstate(all="ignore"):
        centre = (pool @ run_total[..., None])[..., 0] / count
        if ar1:
            # Only this needs the compiler, which takes longer to load than plain least squares to run.
            from mme.mimics.gaussian.autoregression import whiten

            correlation, sums = whiten(values, np.array(group, "int64"), centre, count, usable, design, step)
        else:
            centred = values - centre[:, group, None]
            if not whole:
                centred[~present] = 0.0
            correlation, sums = np.zeros(count.shape), _plain_sums(centred, pool, design, seen)
        squares, swept = sums[..., q, q], _sweep(sums)
        usable &= np.isfinite(swept[q, q])
        swept[:, :, ~usable] = np.nan
        perfect = swept[q, q] <= 1e-13 * squares + 1e-26 * count * centre**2
        variance = np.where(perfect, 0.0, swept[q, q] / (count - q))
        run_mean = np.where(run_count >= least, run_total / run_count, np.nan)
        columns = weight @ design
        explained = sum((swept[i, q][:, group] * columns[..., i] for i in range(1, q)), np.zeros(1))
        run_level = np.where(usable[:, group], run_mean - explained / run_count, np.nan)
    swept[0, q] += centre
    return Regression(
        coefficients=np.ascontiguousarray(np.moveaxis(swept[:q, q], 0, -1)),
        covariance=np.ascontiguousarray(np.moveaxis(-swept[:q, :q] * variance, (0, 1), (2, 3))),
        variance=variance,
        count=np.where(usable, count, 0.0),
        correlation=np.where(usable, correlation, np.nan),
        run_mean=run_mean,
        run_level=run_level,
        run_count=np.broadcast_to(run_count, run_mean.shape).copy(),
    )


def _plain_sums(centred: Array, pool: Array, design: Array, seen: Array) -> Array:
    """The cross-products of the design and the centred values, which take the last row and column."""
    times, q = design.shape
    sums = np.empty((len(centred), len(pool), q + 1, q + 1))
    sums[..., :q, :q] = (seen @ outer(design).reshape(times, q * q)).reshape(*seen.shape[:2], q, q)
    by_run = np.concatenate([centred @ design, np.vecdot(centred, centred)[..., None]], axis=-1)
    sums[..., q, :] = sums[..., :, q] = pool @ by_run
    return sums


def _sweep(sums: Array) -> Array:
    """Sweep out the design, leaving -(X'X)^-1, the coefficients and the residual sum of squares.

    The result has the matrix's axes first, and is NaN where the design has lost rank.
    """
    swept = np.moveaxis(sums, (2, 3), (0, 1)).copy()
    smallest = 1e-10 * swept[0, 0]
    for k in range(len(swept) - 1):
        pivot = np.where(swept[k, k] > smallest, swept[k, k], np.nan)
        row = swept[k] / pivot
        swept -= swept[:, k, None] * row
        swept[k] = swept[:, k] = row
        swept[k, k] = -1 / pivot
    return swept
