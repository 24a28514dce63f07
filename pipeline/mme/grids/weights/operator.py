"""Applying sparse weights to the part of a source grid that they need."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.execution.store import digest
from mme.grids.geometry.source import SourceGrid

_BLOCK_VALUES = 2**19
_MANY_BOXES = 2**12


@dataclass(frozen=True, eq=False)
class Operator:
    """Takes values in a window of a source grid to a target's boxes or regions."""

    weights: sparse.csr_array
    """(output, box of the window). A row sums to the share of its output that the source covers."""
    threshold: float
    """An output with less valid weight than this is missing."""
    window: tuple[tuple[slice, ...], ...]
    """For each of the grid's dimensions, the slices to read and join."""
    source_shape: tuple[int, ...]
    shape: tuple[int, ...]
    fallback: sparse.csr_array | None = None
    """Weights for outputs that touch a missing value, where ``weights`` has negative ones."""
    pooled: bool = False
    """Whether the result is the plain mean of the outputs."""
    notes: tuple[str, ...] = ()
    scales: Array | None = None
    """For totals, what turns each output's weights into areas. A missing value then adds nothing."""

    @cached_property
    def window_shape(self) -> tuple[int, ...]:
        return tuple(map(len, _indices(self.window)))

    @cached_property
    def key(self) -> str:
        matrices = [m for m in (self.weights, self.fallback) if m is not None]
        parts = [(matrix.data, matrix.indices, matrix.indptr) for matrix in matrices]
        return digest(parts, self.threshold, self.window, self.shape, self.pooled, self.scales)

    def cut(self, values: Array) -> Array:
        """The window of values on the whole source grid."""
        for axis, kept in enumerate(_indices(self.window), start=-len(self.window)):
            values = values.take(kept, axis=axis)
        return values

    def expand(self, seen: Array) -> Array:
        """A boolean field on the window, as one on the whole source grid."""
        whole = np.zeros(self.source_shape, dtype=bool)
        whole[np.ix_(*_indices(self.window))] = seen
        return whole

    def apply(self, values: Array) -> Array:
        """From (..., *window_shape) to (..., *shape), in float64, renormalised over the finite values."""
        leading = values.shape[: values.ndim - len(self.window)]
        if values.shape[len(leading) :] != self.window_shape:
            raise ValueError(f"values of shape {values.shape} do not end in {self.window_shape}")
        outputs, boxes = self.weights.shape
        steps = values.reshape(-1, boxes)
        result = np.empty((len(steps), outputs))
        stride = max(1, _BLOCK_VALUES // max(boxes, outputs))
        for start in range(0, len(steps), stride):
            block, out = steps[start : start + stride], result[start : start + stride]
            if boxes >= _MANY_BOXES and np.isfinite(block).all():
                # The same sums as below, without turning the block on its side.
                for step, row in zip(block, out, strict=True):
                    np.divide(self.weights @ step.astype(float, copy=False), self._whole_divisor, out=row)
            else:
                out[...] = self._apply_block(np.ascontiguousarray(block.T, dtype=float)).T
        return (result.mean(axis=1) if self.pooled else result).reshape(*leading, *self.shape)

    def _apply_block(self, values: Array) -> Array:
        valid = np.isfinite(values)
        if not valid.all():
            values = np.where(valid, values, 0.0)
        # Missing values seldom move, and then one column of weights serves every step.
        present = (valid[:, :1] if (valid == valid[:, :1]).all() else valid).astype(float)
        result = self._mean(self.weights, values, present)
        if self.fallback is None:
            return result
        touched = abs(self.weights) @ (1 - present) > 0
        return np.where(touched, self._mean(self.fallback, values, present), result)

    def _mean(self, weights: sparse.csr_array, values: Array, present: Array) -> Array:
        return (weights @ values) / self._divisor(weights, present)

    def _divisor(self, weights: sparse.csr_array, present: Array) -> Array:
        covered = weights @ present
        divisor = covered if self.scales is None else 1 / self.scales[:, None]
        return np.where(enough(covered, self.threshold), divisor, np.nan)

    @cached_property
    def _whole_divisor(self) -> Array:
        return self._divisor(self.weights, np.ones((self.weights.shape[1], 1)))[:, 0]


def enough(covered: Array, threshold: float) -> Array:
    """Whether a share reaches a threshold, allowing for rounding."""
    return (covered >= threshold - 1e-6) & (covered > 0)


def _indices(window: tuple[tuple[slice, ...], ...]) -> list[Array]:
    return [np.concatenate([np.arange(part.start, part.stop) for part in parts]) for parts in window]


def _spans(used: Array) -> tuple[slice, ...]:
    """One slice over the ascending positions, or two if a wide gap such as the seam parts them."""
    first, last, gaps = int(used[0]), int(used[-1]), np.diff(used)
    if len(gaps) and gaps.max() > max(4, (last - first) / 4):
        widest = gaps.argmax()
        return slice(first, int(used[widest]) + 1), slice(int(used[widest + 1]), last + 1)
    return (slice(first, last + 1),)


def windowed(
    grid: SourceGrid, matrices: list[sparse.csr_array]
) -> tuple[tuple[tuple[slice, ...], ...], list[sparse.csr_array]]:
    """The smallest window that matrices over a grid's geometry need, and the matrices over that window."""
    needed = np.zeros(matrices[0].shape[1], dtype=bool)
    for matrix in matrices:
        needed[matrix.indices] = True
    boxes = np.flatnonzero(needed)
    stored = grid.stored(boxes)
    window = tuple(_spans(np.flatnonzero(np.bincount(index))) for index in stored)
    indices = _indices(window)
    position = np.zeros(len(boxes), dtype=int)
    for kept, index in zip(indices, stored, strict=True):
        position = position * len(kept) + np.searchsorted(kept, index)
    place = np.zeros(len(needed), dtype=int)
    place[boxes] = position
    # Entries stay in the geometry's order, so sums do not depend on how the file is laid out.
    size = math.prod(map(len, indices))
    return window, [
        sparse.csr_array((m.data, place[m.indices], m.indptr), (m.shape[0], size)) for m in matrices
    ]
