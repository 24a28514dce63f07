"""Tests that probability integral transforms are uniform (Tebaldi & Smith 2009, 5.4; Sansom et al., 4.3)."""

from functools import cache

import numpy as np

from mme.arrays import Array

TESTS = ("kolmogorov-smirnov", "cramer-von-mises", "anderson-darling", "correlation")
SIGNIFICANCE = 0.05
_SIMULATIONS = 9999
_LEAST_VALUES = 3


def statistics(ordered: Array) -> Array:
    """Shape (test, sample), from sorted samples (n, sample). Large values speak against uniformity."""
    n = len(ordered)
    rank = np.arange(1, n + 1)[:, None]
    ordered = np.clip(ordered, 1e-12, 1 - 1e-12)
    offset = ordered - (rank - 0.5) / n
    logs = np.log(ordered) + np.log1p(-ordered[::-1])
    centred, centred_rank = ordered - ordered.mean(axis=0), rank - (n + 1) / 2
    norm = np.sqrt((centred**2).sum(axis=0) * (centred_rank**2).sum())
    return np.stack(
        [
            np.abs(offset).max(axis=0) + 0.5 / n,
            (offset**2).sum(axis=0) + 1 / (12 * n),
            -n - ((2 * rank - 1) * logs).mean(axis=0),
            1 - (centred * centred_rank).sum(axis=0) / np.maximum(norm, 1e-300),
        ]
    )


def p_values(transforms: Array) -> Array:
    """Shape (test, box), from transforms (model, box) that may have gaps."""
    ordered, count = np.sort(transforms, axis=0), np.isfinite(transforms).sum(axis=0)
    result = np.full((len(TESTS), transforms.shape[1]), np.nan)
    for n in np.unique(count[count >= _LEAST_VALUES]):
        boxes = count == n
        for test, (found, null) in enumerate(zip(statistics(ordered[:n, boxes]), _null(int(n)), strict=True)):
            result[test, boxes] = 1 - np.searchsorted(null, found) / (_SIMULATIONS + 1)
    return result


@cache
def _null(n: int) -> Array:
    """Simulated, since the correlation test has no table and the others' limits are poor for few models."""
    samples = np.random.default_rng(n).random((n, _SIMULATIONS))
    return np.sort(statistics(np.sort(samples, axis=0)), axis=1)
