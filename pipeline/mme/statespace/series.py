"""What it takes to draw future series from a posterior (Barnes 4.4.3), in a compact form."""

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
