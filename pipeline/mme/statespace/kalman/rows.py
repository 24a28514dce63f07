"""Operations on rows of matrices, for compiled code.

Matrices must be C-contiguous float64 with a width from `padded`. An operation may run on from ``stop`` to
the next multiple of ``LANES``, and nothing checks the indices.
"""

import numpy as np

from mme.arrays import Array
from mme.compiled import SHORTCUTS, inner

LANES = 4


def padded(length: int) -> int:
    return -(-length // LANES) * LANES


def aligned_zeros(rows: int, width: int) -> Array:
    """A matrix in which no vector straddles two cache lines."""
    memory = np.zeros(rows * width + LANES)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + rows * width].reshape(rows, width)


@inner
def mix(target: Array, i: int, keep: float, source: Array, j: int, add: float, stop: int) -> None:
    for column in range(stop):
        target[i, column] = keep * target[i, column] + add * source[j, column]


@inner
def add_rows(target: Array, i: int, scale: float, factors: Array, source: Array, j: int, stop: int) -> None:
    for row in range(len(factors)):
        mix(target, i, 1.0, source, j + row, scale * factors[row], stop)


@inner
def clear(target: Array, i: int) -> None:
    for column in range(target.shape[1]):
        target[i, column] = 0.0


@inner
def dot(left: Array, i: int, right: Array, j: int, stop: int) -> float:
    total = 0.0
    for column in range(stop):
        total += left[i, column] * right[j, column]
    return total


if SHORTCUTS:
    from mme.shortcuts import add_rows, clear, dot, mix  # noqa: F401
