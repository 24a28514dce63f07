"""Every use of numba beyond its documented interface. `compiled.SHORTCUTS` says whether any is made.

The operations stand in for their namesakes in `statespace.kalman.rows`, four numbers at a time. The
filters' rows hold 8 to 100 numbers. At that length the loops that LLVM vectorises by itself spend most of
their time on overlap checks and scalar remainders, and are slow to compile.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_MATRIX = types.Array(types.float64, 2, "C")
_STRIDED = types.Array(types.float64, 1, "A")
_STRETCHES = (4, 2, 1)
_FUSED = ("contract",)
_operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
"""Callers leave out the first argument, which is numba's typing context."""


def leaner_flags(*, inner: bool, allocates: bool) -> dict[str, bool]:
    """Wrappers that nothing calls only cost time to compile, and counting references costs it to run."""
    return {"no_cfunc_wrapper": True, "no_cpython_wrapper": inner, "_nrt": allocates}


@_operation
def mix(_: Any, target: Any, i: Any, keep: Any, source: Any, j: Any, add: Any, stop: Any) -> Any:
    """target[i] = keep target[i] + add source[j], up to ``stop`` rounded up."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        target, i, keep, source, j, add, stop = arguments
        rows = _row(context, builder, target, i), _row(context, builder, source, j)
        with _vectors(builder, rows, stop) as (here, there):
            _add(builder, here, _spread(builder, add), there, keep=_spread(builder, keep))
        return context.get_dummy_value()

    row = (_MATRIX, types.intp, types.float64)
    return types.void(*row, *row, types.intp), generate


@_operation
def add_rows(
    _: Any, target: Any, i: Any, scale: Any, factors: Any, source: Any, first: Any, stop: Any
) -> Any:
    """target[i] += scale sum_j factors[j] source[first + j], up to ``stop`` rounded up."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        target, i, scale, factors, source, first, stop = arguments
        factors = context.make_array(_STRIDED)(context, builder, factors)
        depth, stride = (builder.extract_value(sizes, 0) for sizes in (factors.shape, factors.strides))
        here, scale = _row(context, builder, target, i), _spread(builder, scale)
        done = stop.type(0)
        # The sums of a stretch of columns stay in registers. Wide stretches come first.
        for count in _STRETCHES:
            step, last = stop.type(count * LANES), builder.sub(stop, stop.type((count - 1) * LANES))
            totals = [cgutils.alloca_once(builder, _VECTOR) for _ in range(count)]
            with cgutils.for_range_slice(builder, done, last, step) as (column, _):
                for total in totals:
                    builder.store(_VECTOR(None), total)
                with cgutils.for_range(builder, depth) as loop:
                    address = cgutils.pointer_add(builder, factors.data, builder.mul(loop.index, stride))
                    factor = _spread(builder, builder.load(address))
                    there = _row(context, builder, source, builder.add(first, loop.index))
                    for part, total in enumerate(totals):
                        _add(builder, total, factor, _vector(builder, there, column, part))
                for part, total in enumerate(totals):
                    _add(builder, _vector(builder, here, column, part), scale, total)
            done = builder.mul(builder.udiv(builder.add(stop, stop.type(LANES - 1)), step), step)
        return context.get_dummy_value()

    return types.void(_MATRIX, types.intp, types.float64, _STRIDED, _MATRIX, types.intp, types.intp), generate


@_operation
def clear(_: Any, target: Any, i: Any) -> Any:
    """target[i] = 0."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        target, i = arguments
        stop = builder.extract_value(context.make_array(_MATRIX)(context, builder, target).shape, 1)
        with _vectors(builder, (_row(context, builder, target, i),), stop) as (here,):
            builder.store(_VECTOR(None), here, align=8)
        return context.get_dummy_value()

    return types.void(_MATRIX, types.intp), generate


@_operation
def dot(_: Any, left: Any, i: Any, right: Any, j: Any, stop: Any) -> Any:
    """The inner product of left[i] and right[j], up to ``stop`` rounded up."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        left, i, right, j, stop = arguments
        rows = _row(context, builder, left, i), _row(context, builder, right, j)
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        with _vectors(builder, rows, stop) as (here, there):
            _add(builder, total, builder.load(here, align=8), there)
        a, b, c, d = (builder.extract_element(builder.load(total), stop.type(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_MATRIX, types.intp, _MATRIX, types.intp, types.intp), generate


def _row(context: Any, builder: Any, matrix: Any, index: Any) -> Any:
    array = context.make_array(_MATRIX)(context, builder, matrix)
    return builder.gep(array.data, [builder.mul(index, builder.extract_value(array.shape, 1))])


def _spread(builder: Any, number: Any) -> Any:
    vector = _VECTOR(None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _vector(builder: Any, row: Any, column: Any, part: int = 0) -> Any:
    first = builder.add(column, column.type(part * LANES))
    return builder.bitcast(builder.gep(row, [first]), _VECTOR.as_pointer())


def _add(builder: Any, target: Any, factor: Any, source: Any, keep: Any = None) -> None:
    """Add ``factor`` times the vector at ``source`` to that at ``target``."""
    kept = builder.load(target, align=8)
    kept = kept if keep is None else builder.fmul(keep, kept)
    added = builder.fmul(factor, builder.load(source, align=8), flags=_FUSED)
    builder.store(builder.fadd(kept, added, flags=_FUSED), target, align=8)


@contextmanager
def _vectors(builder: Any, rows: tuple[Any, ...], stop: Any) -> Iterator[list[Any]]:
    """A loop that yields a pointer to the next vector of each row."""
    with cgutils.for_range_slice(builder, stop.type(0), stop, stop.type(LANES)) as (column, _):
        yield [_vector(builder, row, column) for row in rows]
