"""Small dense matrices inside compiled kernels. Nothing here allocates; a failure spreads as NaN."""

import math

from mme.arrays import Array
from mme.compiled import compile_with, strict
from mme.sampling.streams import Stream, gamma, normal

_in_place = compile_with(allocates=False, fastmath=False, forceinline=False)


@_in_place
def cholesky(matrix: Array) -> None:
    """Replace a symmetric matrix, of which only the lower triangle is read, by its lower factor L."""
    size = len(matrix)
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        pivot = math.sqrt(pivot) if pivot > 0 else math.nan
        matrix[j, j] = pivot
        scale = 1 / pivot
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total * scale
            matrix[j, i] = 0.0


@strict
def solve_upper(factor: Array, vector: Array) -> None:
    """Replace ``vector`` by L'^-1 times it."""
    for i in range(len(factor) - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, len(factor)):
            total -= factor[k, i] * vector[k]
        vector[i] = total / factor[i, i]


@_in_place
def draw_gaussian(stream: Stream, precision: Array, vector: Array) -> None:
    """Replace ``vector``, b, by a draw from N(Q^-1 b, Q^-1), and ``precision``, Q, by its factor."""
    cholesky(precision)
    for i in range(len(precision)):
        total = vector[i]
        for k in range(i):
            total -= precision[i, k] * vector[k]
        vector[i] = total / precision[i, i]
    for i in range(len(precision)):
        vector[i] += normal(stream)
    solve_upper(precision, vector)


@_in_place
def draw_wishart(stream: Stream, dof: float, rate: Array, out: Array) -> None:
    """Fill ``out`` with a Wishart draw of mean ``dof`` times the inverse of ``rate``, which it spoils."""
    size = len(rate)
    cholesky(rate)
    # Each row is a column of Bartlett's triangle, scaled by the factor.
    for j in range(size):
        for i in range(size):
            out[j, i] = normal(stream) if i > j else 0.0
        out[j, j] = math.sqrt(2 * gamma(stream, (dof - j) / 2))
        solve_upper(rate, out[j])
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += out[k, i] * out[k, j]
            rate[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = out[j, i] = rate[i, j]
