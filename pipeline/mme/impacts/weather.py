"""From drawn climates to series: the limits, and then weather that keeps both the limits and the mean."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mme.arrays import Array, Results
from mme.formats.bounds import Bounds
from mme.formats.status import WITHOUT_VALUES, Status
from mme.impacts.drawing import Drawn
from mme.methods.output.limiter import Limiter, censored_mean, gamma_shape
from mme.sampling.streams import gammas, make_streams, normals

_PURPOSE = 9
"""Keeps these random numbers apart from those that made the posterior."""
_CENTRE = np.linspace(-7, 7, 1401)
_CENSORED_MEAN = censored_mean(_CENTRE)


def series(
    *,
    status: Array,
    box_number: Array,
    unbounded_tau: Array,
    draw: Callable[..., Drawn],
    draws: int,
    seed: int,
    bounds: Bounds,
    **inputs: Array,
) -> Results:
    streams = make_streams(seed, box_number, draws, _PURPOSE)
    drawn = draw(streams, **inputs)
    unchanged = not bounds.sides or (drawn.positive and bounds.gradual)
    expected = drawn.expected if unchanged else _limited(drawn, Limiter.of(bounds, unbounded_tau))
    simulated = drawn.weather(expected) if drawn.weather else _with_weather(streams, expected, drawn, bounds)
    broken = ~np.isfinite(simulated).all(axis=(1, 2))
    expected[broken] = simulated[broken] = np.nan
    unexplained = broken & ~np.isin(status, (*WITHOUT_VALUES, Status.NO_VARIANCE))
    return {
        "simulated": simulated,
        "expected": expected,
        "status": np.where(unexplained, Status.NUMERICAL_FAILURE, status),
    }


def _limited(drawn: Drawn, limiter: Limiter) -> Array:
    """A period's trend and cycle are cut at the limits, and scaled towards one so that its mean is kept."""
    low, high = limiter.bounds.low, limiter.bounds.high
    whole = sum(steps.stop - steps.start for steps in drawn.periods) == drawn.expected.shape[2]
    limited = np.empty_like(drawn.expected) if whole else limiter(drawn.expected, drawn.mean, drawn.sd)
    for steps in drawn.periods:
        unbounded = drawn.expected[..., steps].mean(axis=2, keepdims=True)
        level = limiter(unbounded, drawn.mean[..., steps][..., :1], drawn.sd[..., steps][..., :1])
        cut = np.clip(level + drawn.expected[..., steps] - unbounded, low, high)
        mean = cut.mean(axis=2, keepdims=True)
        towards = np.where(mean > level, low, high)
        scaled = towards + (cut - towards) * (level - towards) / (mean - towards)
        limited[..., steps] = np.clip(np.where(np.isfinite(scaled), scaled, cut), low, high)
    return limited


def _with_weather(streams: Array, expected: Array, drawn: Drawn, bounds: Bounds) -> Array:
    """Gamma where the limit is gradual. Otherwise normal, and cut at any limit, which steps can reach."""
    if bounds.gradual:
        shape = gamma_shape(expected, drawn.variance)
        if drawn.errors is None:
            return expected / shape * gammas(streams, shape)
        return expected / shape * special.gammaincinv(shape, special.ndtr(drawn.errors))
    sd = np.sqrt(drawn.variance)
    errors = normals(streams, expected.shape[-1]) if drawn.errors is None else drawn.errors
    if not bounds.sides:
        return expected + sd * errors
    # Wider weather would feel both limits at once.
    sd = np.clip(sd, 1e-300, (bounds.high - bounds.low) / 4)
    centre = expected
    for side, limit in bounds.sides.items():
        inwards = sd if side == "lower" else -sd
        outwards = np.interp((expected - limit) / inwards, _CENSORED_MEAN, _CENSORED_MEAN - _CENTRE, right=0)
        centre = centre - inwards * outwards
    return np.clip(centre + sd * errors, bounds.low, bounds.high)
