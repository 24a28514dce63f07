"""Array types, and batched linear algebra that one bad box cannot stop."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Results = dict[str, Array]
Batch = TypeVar("Batch")


def take(batch: Batch, boxes: Array) -> Batch:
    """Some boxes of an array that leads with the box, or of each in a tuple, named or nested."""
    parts: Any = batch
    if isinstance(batch, np.ndarray):
        return cast(Batch, np.ascontiguousarray(parts[boxes]))
    return cast(Batch, getattr(batch, "_make", tuple)(take(part, boxes) for part in parts))


def transposed(matrices: Array) -> Array:
    return np.swapaxes(matrices, -1, -2)


def symmetric(matrices: Array) -> Array:
    return (matrices + transposed(matrices)) / 2


def diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def diagonal_matrix(vectors: Array) -> Array:
    return np.where(np.eye(vectors.shape[-1], dtype=bool), vectors[..., None], 0.0)


def outer(left: Array, right: Array | None = None) -> Array:
    return left[..., :, None] * (left if right is None else right)[..., None, :]


def apply(matrices: Array, vectors: Array) -> Array:
    """Matrix times vector, over the leading axes."""
    return (matrices * vectors[..., None, :]).sum(axis=-1)


def complete(values: Array, axes: int = 1) -> Array:
    """Whether each vector, or with ``axes=2`` each matrix, is finite throughout."""
    return np.asarray(np.isfinite(values).all(axis=tuple(range(-axes, 0))))


def inverse(matrices: Array) -> Array:
    """Invert covariance matrices, giving NaN for any that is not finite or is singular.

    Each is scaled to a unit diagonal first, so the result does not depend on the units.
    """
    size = matrices.shape[-1]
    if size == 1:
        return np.where(matrices > 0, 1 / np.where(matrices > 0, matrices, 1.0), np.nan)
    variances = diagonal(matrices)
    good = complete(matrices, 2) & (variances > 0).all(axis=-1)
    scale = outer(np.where(good[..., None], variances, 1.0) ** -0.5)
    scaled = np.where(good[..., None, None], matrices * scale, np.eye(size))
    try:
        inverted = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        good &= np.linalg.det(scaled) != 0
        inverted = np.linalg.inv(np.where(good[..., None, None], scaled, np.eye(size)))
    good &= np.abs(inverted).max(axis=(-2, -1), initial=0.0) < 1e14
    return np.where(good[..., None, None], inverted * scale, np.nan)


def positive_definite(matrices: Array) -> Array:
    """Whether each covariance matrix is finite and positive definite, whatever its units."""
    variances = diagonal(matrices)
    good = complete(matrices, 2) & (variances > 0).all(axis=-1)
    scale = outer(np.where(good[..., None], variances, 1.0) ** -0.5)
    scaled = np.where(good[..., None, None], matrices * scale, np.eye(matrices.shape[-1]))
    return good & (np.linalg.eigvalsh(scaled)[..., 0] > 1e-13)


def masked_mean(values: Array, axis: int) -> Array:
    """The mean of the finite values; NaN, with no warning, where there are none."""
    present = np.isfinite(values)
    count = present.sum(axis=axis)
    return np.where(present, values, 0.0).sum(axis=axis) / np.where(count > 0, count, np.nan)
