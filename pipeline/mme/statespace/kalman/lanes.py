"""The filter and smoother of `core` for many values of theta at once, one in each lane of the last axis.

A small filter spends its time waiting for its own last result. Side by side, the lanes fill the processor.
Only the lower triangle of the covariance is kept. Below it is the mean, and then any simulated error, so
that the same operations update them.
"""

import math
from typing import NamedTuple

from mme.arrays import Array
from mme.compiled import compile_with
from mme.sampling.steps import inlined

WIDTH = 128
"""The lanes of `add_squares`. LLVM vectorises it only if it knows how far apart the rows are."""
_kernel = compile_with(allocates=False, fastmath={"contract"})


class Lanes(NamedTuple):
    """One box's series, and its parameters in parts. The arrays of parameters lead with the part."""

    loading: Array
    """Shape (series, component). Only the first series loads on the first component."""
    forcing: Array
    values: Array
    """Shape (time, series)."""
    weight: Array
    """Likewise; zero where a value is missing."""
    start: Array
    """A state's variance, that of the consensus and its covariance with reality; then their means of mu."""
    inertia: Array
    drift: Array
    """Each component's variance, then the covariance of the first two."""
    noise: Array
    """Each series' variance."""


@_kernel
def filter_lanes(
    lanes: Lanes, part: int, shocks: Array, cov: Array, gains: Array, levels: Array, work: Array, out: Array
) -> None:
    """Add the squared errors to ``out[0]``, and the logarithms of their variances to ``out[1]``.

    ``shocks`` (time, component + series), if any, drive the last row of ``cov``: a simulated state's error.
    ``gains`` (time x series, row + 1) takes P z and minus the innovations, then 1 / F. With no smoother to
    come, one is enough. ``levels`` (time, trend, row) takes minus the first columns of ``cov``.
    """
    loading, forcing, values, weight = lanes[:4]
    start, inertia, drift, noise = (
        lanes.start[part],
        lanes.inertia[part],
        lanes.drift[part],
        lanes.noise[part],
    )
    (count, m), (rows, n, width) = loading.shape, cov.shape
    product = work[n]
    for a in range(n + 1):
        for k in range(min(a + 1, n)):
            if a == n:
                _set(cov[a, k], 0.0, 1.0 * (k < min(m, 2)), start[3 + k % 2])
            elif a == k:
                _set(cov[a, k], 0.0, 1.0, start[int(a % m == 1)])
            else:
                _set(cov[a, k], 0.0, 1.0 * (a % m == 1 and k == a - 1), start[2])
    _set(product, 1.0, 0.0, start[0])
    for t in range(len(forcing)):
        # Without a forcing there is no gamma, and beta stands in for it.
        for a in range(rows):
            for k in range(min(a + 1, m)):
                beta, gamma = cov[_lower(a, m + k)], cov[_lower(a, n - m + k)]
                _advance(cov[a, k], inertia[k], beta, forcing[t], gamma)
        for a in range(m):
            for k in range(a + 1):
                _advance(cov[a, k], inertia[a], cov[m + a, k], forcing[t], cov[n - m + a, k])
            _add(cov[m + a, m + a], 1.0, drift[a])
            if len(shocks):
                _add(cov[rows - 1, m + a], 1.0, shocks[t, a])
        if m > 1:
            _add(cov[m + 1, m], 1.0, drift[m])
        for j in range(count):
            if weight[t, j] == 0:
                continue
            gain, lead = gains[(t * count + j) % len(gains)], min(j, 1)
            inverse = gain[rows]
            for a in range(rows):
                _set(gain[a], -values[t, j] if a == n else 0.0, loading[j, lead], cov[_lower(a, lead)])
                for k in range(lead + 1, m):
                    if loading[j, k]:
                        _add(gain[a], loading[j, k], cov[_lower(a, k)])
            if len(shocks):
                _add(gain[rows - 1], 1.0, shocks[t, m + j])
            _set(inverse, 0.0, 1 / weight[t, j], noise[j])
            for k in range(m):
                if loading[j, k]:
                    _add(inverse, loading[j, k], gain[k])
            extreme = False
            for lane in range(width):
                product[lane] *= inverse[lane] if inverse[lane] > 0 else math.nan
                extreme |= (product[lane] < 1e-150) | (product[lane] > 1e150)
                inverse[lane] = 1 / inverse[lane]
            if extreme:
                _take_logs(out[1], product)
            for a in range(rows):
                if a <= n:
                    scaled = work[a] if a < n else work[n + 1]
                    for lane in range(width):
                        scaled[lane] = gain[a, lane] * inverse[lane]
                for k in range(min(a + 1, n)):
                    _subtract(cov[a, k], gain[a], work[k])
            for lane in range(width):
                out[0, lane] += gain[n, lane] * work[n + 1, lane]
        for trend in range(levels.shape[1]):
            for a in range(rows):
                _set(levels[t, trend, a], 0.0, -1.0, cov[_lower(a, trend)])
    _take_logs(out[1], product)


@_kernel
def add_squares(values: Array, forcing: Array, phi: Array, gains: Array, states: Array) -> None:
    """Filter ``values`` (time, series), each of one component, with shared ``gains``. Rows are flattened.

    A row of ``states`` starts at zero, and holds a series' mu, beta and gamma and its squared errors.
    """
    for t in range(len(forcing)):
        gain, inverse, f = gains[t], gains[t, -WIDTH:], forcing[t]
        for j in range(len(states)):
            state, value = states[j], values[t, j]
            for lane in range(WIDTH):
                # Without a forcing the third gain is not gamma's, but nothing then depends on gamma.
                expected = phi[lane] * state[lane] + state[WIDTH + lane] + f * state[2 * WIDTH + lane]
                surprise = (value - expected) * inverse[lane]
                state[lane] = expected + gain[lane] * surprise
                state[WIDTH + lane] += gain[WIDTH + lane] * surprise
                state[2 * WIDTH + lane] += gain[2 * WIDTH + lane] * surprise
                state[3 * WIDTH + lane] += (value - expected) * surprise


@_kernel
def smooth_lanes(lanes: Lanes, part: int, gains: Array, levels: Array, scores: Array, paths: Array) -> None:
    """Fill ``paths`` (2, trend, time) with the smoothed mean and error. ``scores`` start at zero."""
    loading, forcing, weight, inertia = lanes.loading, lanes.forcing, lanes.weight, lanes.inertia[part]
    (count, m), n, width = loading.shape, scores.shape[1] - 1, scores.shape[2]
    for t in range(len(forcing) - 1, -1, -1):
        for row in range(2):
            score, surprise = scores[row], scores[row, n]
            for trend in range(paths.shape[1]):
                _set(surprise, 0.0, -1.0, levels[t, trend, n + row])
                for a in range(n):
                    _subtract(surprise, levels[t, trend, a], score[a])
                for lane in range(width):
                    paths[row, trend, t, part * width + lane] = surprise[lane]
            for j in range(count - 1, -1, -1):
                if weight[t, j] == 0:
                    continue
                gain = gains[t * count + j]
                _set(surprise, 0.0, -1.0, gain[n + row])
                for a in range(n):
                    _subtract(surprise, gain[a], score[a])
                for k in range(m):
                    if loading[j, k]:
                        for lane in range(width):
                            score[k, lane] += loading[j, k] * surprise[lane] * gain[-1, lane]
            for k in range(m):
                _add(score[m + k], 1.0, score[k])
                _add(score[n - m + k], forcing[t], score[k])
                for lane in range(width):
                    score[k, lane] *= inertia[k, lane]


@inlined
def _lower(a: int, b: int) -> tuple[int, int]:
    return max(a, b), min(a, b)


@inlined
def _take_logs(logs: Array, product: Array) -> None:
    for lane in range(len(logs)):
        logs[lane], product[lane] = logs[lane] + math.log(product[lane]), 1.0


@inlined
def _advance(mu: Array, phi: Array, beta: Array, forcing: float, gamma: Array) -> None:
    for lane in range(len(mu)):
        mu[lane] = phi[lane] * mu[lane] + beta[lane] + forcing * gamma[lane]


@inlined
def _set(target: Array, constant: float, scale: float, source: Array) -> None:
    for lane in range(len(target)):
        target[lane] = constant + scale * source[lane]


@inlined
def _add(target: Array, scale: float, source: Array) -> None:
    for lane in range(len(target)):
        target[lane] += scale * source[lane]


@inlined
def _subtract(target: Array, left: Array, right: Array) -> None:
    for lane in range(len(target)):
        target[lane] -= left[lane] * right[lane]
