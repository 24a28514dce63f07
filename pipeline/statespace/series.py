"""A compact form of a trend's covariance through time, and series drawn from it (Barnes 4.4.3)."""

import numpy as np

from mme.arrays import Array, diagonal, diagonal_matrix, transposed

COMPONENTS = 10


def averages(times: int, historical: slice, future: slice) -> Array:
    """Weights (time, component) for the means of the two periods, then of equal stretches of all years."""
    weights = np.zeros((times, COMPONENTS))
    weights[historical, 0] = weights[future, 1] = 1
    weights[np.arange(times), 2 + np.arange(times) * (COMPONENTS - 2) // times] = 1
    return weights / np.maximum(weights.sum(axis=0), 1)


def trend_factor(cross_cov: Array, weights: Array) -> Array:
    """F (box, component, time), from the covariance (box, time, component) of the trend with its `averages`.

    F'F is the covariance of the trend's expectation given those averages. It has their covariance exactly,
    and leaves out only short wiggles.
    """
    cov = weights.T @ cross_cov
    variances = diagonal(cov)
    sound = np.isfinite(cov).all(axis=(1, 2))[:, None, None]
    # The averages of a stiff trend are all but collinear.
    ridge = diagonal_matrix(
        1e-6 * np.maximum(variances, 0) + 1e-9 * variances.max(axis=1, keepdims=True) + 1e-300
    )
    root = np.linalg.cholesky(np.where(sound, cov + ridge, np.eye(COMPONENTS)))
    return np.linalg.solve(root, transposed(cross_cov))


def gamma_shape(mean: Array, variance: Array) -> tuple[Array, Array]:
    """The shape and scale of the gamma distribution with these moments; all at zero for a mean of zero."""
    shape = np.clip(np.nan_to_num(mean**2 / variance, nan=1.0), 1e-8, 1e12)
    return shape, mean / shape


def draw_series(
    rng: np.random.Generator,
    count: int,
    trend_mean: Array,
    trend_sd: Array,
    prediction_sd: Array,
    trend_factor: Array,
    trend_dof: float,
    *,
    positive: bool,
) -> tuple[Array, Array]:
    """Trends and yearly values, each (count, time), from one box of a posterior."""
    shape = (count, len(trend_mean))
    wiggle = np.sqrt(np.maximum(trend_sd**2 - (trend_factor**2).sum(axis=0), 0))
    departures = rng.normal(size=(count, len(trend_factor))) @ trend_factor + wiggle * rng.normal(size=shape)
    if 2 < trend_dof < np.inf:
        departures *= np.sqrt((trend_dof - 2) / rng.chisquare(trend_dof, size=(count, 1)))
    trend, variance = trend_mean + departures, np.maximum(prediction_sd**2 - trend_sd**2, 0)
    if not positive:
        return trend, trend + np.sqrt(variance) * rng.normal(size=shape)
    trend = np.maximum(trend, 0)
    with np.errstate(all="ignore"):
        return trend, rng.gamma(*gamma_shape(trend, variance))
