"""Series drawn from a posterior through its mimic (Chandler 2013, 4b; Chandler et al. 2023, 4.4)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mme.arrays import Array, Results, diagonal, outer, positive_definite
from mme.formats.status import WITHOUT_VALUES, Status
from mme.sampling.streams import gammas, make_streams, normals

_PURPOSE = 9
"""Keeps these random numbers apart from those that made the posterior."""
_LEAST_DOF = 2.5
_DOF = 1 / np.linspace(1 / _LEAST_DOF, 1e-6, 400)
_REACH = special.stdtrit(_DOF, 0.95) * np.sqrt(1 - 2 / _DOF)
"""The 95th percentile of a Student-t of unit variance, which rises with its degrees of freedom."""


class Drawing(NamedTuple):
    draws: int
    seed: int
    positive: bool
    """Whether values cannot be negative."""


class Stretch(NamedTuple):
    """The steps of one period. Each row of weights applies to the descriptors and their changes."""

    period: int
    years: int
    level: Array
    """Shape (time, descriptor): the weights that give the expected value."""
    log_variance: Array | None
    """Shape (descriptor); None where the posterior has no such descriptor."""


def descriptor_series(
    tau: Array,
    S: Array,
    change_quantile: Array,
    internal_variance: Array,
    autocorrelation: Array,
    status: Array,
    box_number: Array,
    *,
    stretches: tuple[Stretch, ...],
    interval: tuple[int, int],
    ar1: bool,
    drawing: Drawing,
) -> Results:
    """``interval`` gives the places of the 5th and the 95th percentile in ``change_quantile``."""
    streams = make_streams(drawing.seed, box_number, drawing.draws, _PURPOSE)
    k = tau.shape[1] // 2
    reach = (change_quantile[:, interval[1]] - change_quantile[:, interval[0]]) / (2 * np.sqrt(S[:, k, k]))
    factor = _factor_from_change(S)
    shocks = normals(streams, 2 * k)
    gaussian = tau[:, None] + np.einsum("bij,bdj->bdi", factor, shocks)
    # Only the change of the mean is known to have heavy tails. In a log variance they would have no mean.
    extra = shocks[..., 0] * (_tail_scale(streams, 1 / np.interp(reach, _REACH, 1 / _DOF)) - 1)
    heavy = gaussian + extra[..., None] * factor[:, None, :, 0]

    parts = []
    for stretch in stretches:
        rho = autocorrelation[:, stretch.period, None, None]
        if stretch.log_variance is None:
            variance = (
                internal_variance[:, stretch.period, None, None] * stretch.years * (1 - rho) / (1 + rho)
            )
        else:
            variance = np.exp((gaussian * stretch.log_variance).sum(axis=-1, keepdims=True))
        expected = np.einsum("bdi,ti->bdt", heavy, stretch.level)
        parts.append(_with_weather(streams, expected, variance, rho if ar1 else None, drawing.positive))
    expected, simulated = np.concatenate(parts, axis=-1)
    return _results(expected, simulated, status)


def trend_series(
    trend_mean: Array,
    trend_sd: Array,
    prediction_sd: Array,
    trend_factor: Array,
    trend_dof: Array,
    status: Array,
    box_number: Array,
    *,
    drawing: Drawing,
) -> Results:
    """``trend_factor`` (box, component, time) carries all of the trend's covariance but its short wiggles."""
    streams = make_streams(drawing.seed, box_number, drawing.draws, _PURPOSE)
    _, components, times = trend_factor.shape
    wiggle = np.sqrt(np.maximum(trend_sd**2 - (trend_factor**2).sum(axis=1), 0))
    departures = np.einsum("bdc,bct->bdt", normals(streams, components), trend_factor)
    departures += wiggle[:, None] * normals(streams, times)
    expected = trend_mean[:, None] + _tail_scale(streams, trend_dof)[..., None] * departures
    variance = np.maximum(prediction_sd**2 - trend_sd**2, 0)[:, None]
    return _results(*_with_weather(streams, expected, variance, None, drawing.positive), status)


def _factor_from_change(S: Array) -> Array:
    """F with FF' = S, whose first column alone moves the change of the mean. NaN where S is unsound."""
    size = S.shape[1]
    order = np.roll(np.arange(size), size // 2)
    good, sd = positive_definite(S)[:, None, None], np.sqrt(diagonal(S))
    root = np.linalg.cholesky(np.where(good, S / outer(sd), np.eye(size))[:, order][:, :, order])
    return np.where(good, sd[..., None] * root[:, order], np.nan)


def _tail_scale(streams: Array, dof: Array) -> Array:
    """Factors (box, draw) that turn standard normals into Student-t variates of unit variance."""
    shape = np.broadcast_to(np.clip(dof, _LEAST_DOF, _DOF[-1])[:, None] / 2, streams.shape)
    return np.sqrt((shape - 1) / gammas(streams, shape))


def _with_weather(
    streams: Array, expected: Array, variance: Array, rho: Array | None, positive: bool
) -> tuple[Array, Array]:
    """The expected series (box, draw, time), and the same with errors: gamma ones if it must be positive."""
    times = expected.shape[-1]
    if not positive:
        return expected, expected + np.sqrt(variance) * _errors(streams, times, rho)
    expected = np.maximum(expected, 0)
    shape = np.clip(np.where(expected == 0, 0, expected**2 / variance), 1e-8, 1e12)
    if rho is None:
        return expected, expected / shape * gammas(streams, shape)
    return expected, expected / shape * special.gammaincinv(shape, special.ndtr(_errors(streams, times, rho)))


def _errors(streams: Array, times: int, rho: Array | None) -> Array:
    """Stationary AR(1) errors of unit variance."""
    errors = normals(streams, times)
    if rho is not None:
        errors[..., 1:] *= np.sqrt(1 - rho**2)
        for time in range(1, times):
            errors[..., time] += rho[..., 0] * errors[..., time - 1]
    return errors


def _results(expected: Array, simulated: Array, status: Array) -> Results:
    broken = ~np.isfinite(simulated).all(axis=(1, 2))
    expected[broken] = simulated[broken] = np.nan
    unexplained = broken & ~np.isin(status, (*WITHOUT_VALUES, Status.NO_VARIANCE))
    return {
        "simulated": simulated,
        "expected": expected,
        "status": np.where(unexplained, Status.NUMERICAL_FAILURE, status),
    }
