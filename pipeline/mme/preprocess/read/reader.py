"""Reading part of a field as floating point, with NaN for whatever is missing."""

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.execution.tasks import NETCDF_LOCK
from mme.preprocess.files.chunks import Inflater, Selection, empty_for, inflater_of, open_stored, placed
from mme.preprocess.files.netcdf import explained, open_netcdf
from mme.preprocess.files.packing import Packing
from mme.preprocess.read.holdings import Field

Window = tuple[tuple[slice, ...], ...]

_CHEAP_VALUES = 2**13
_FEW_VALUES = 2**22
_CACHE_BYTES = 2**28


class Reader:
    """Blocks of shape (step, *window) from an open variable."""

    inflater: Inflater | None = None

    def __init__(self, variable: Any, field: Field, window: Window | None = None) -> None:
        variable.set_auto_maskandscale(False)
        self.source, self.field, self.dims = variable, field, tuple(variable.dimensions)
        self.sizes = dict(zip(self.dims, variable.shape, strict=True))
        self.window = window or tuple((slice(0, self.sizes[dim]),) for dim in field.space_dims)
        self.step_values = math.prod(self.sizes[dim] for dim in field.space_dims)
        self.packing = Packing(variable, ranged=field.ranged)
        self.blanks: set[int] = set()
        as_stored = not (self.packing.packed or field.fill_values or field.merged_dim)
        self.extremes: tuple[float, float] | None = (0.0, 0.0) if as_stored else None
        """The least and greatest of the last block, if it was whole and they are known."""
        chunks = variable.chunking()
        self.chunks = dict(zip(self.dims, chunks, strict=True)) if isinstance(chunks, list) else {}
        self.chunks_are_reused = self.chunks.get(field.time_dim or "", 1) > 1
        self.bands = self._bands()
        self.whole = {dim: [slice(0, size)] for dim, size in self.sizes.items()}
        self.whole |= {dim: [slice(index, index + 1)] for dim, index in field.fixed}
        order = (*dict(field.fixed), field.merged_dim, field.time_dim, *field.space_dims)
        self.axes = [self.dims.index(dim) for dim in order if dim is not None]

    def _bands(self) -> list[tuple[tuple[slice, ...], Window]]:
        """The window in parts whose chunks the cache can hold, each with its rows in the whole window."""
        if not self.window or not self.chunks_are_reused or self.layer_bytes(self.window) <= _CACHE_BYTES:
            return [((), self.window)]
        height, done = self.chunks[self.field.space_dims[0]], 0
        bands: list[tuple[tuple[slice, ...], Window]] = []
        for part in self.window[0]:
            edges = [part.start, *range((part.start // height + 1) * height, part.stop, height), part.stop]
            for start, stop in itertools.pairwise(edges):
                bands.append(((slice(done, done + stop - start),), ((slice(start, stop),), *self.window[1:])))
                done += stop - start
        return bands

    def layer_bytes(self, window: Window) -> int:
        """The size, unpacked, of the chunks that one step of a window touches."""
        size = math.prod(self.chunks.values()) * self.source.dtype.itemsize
        for dim, parts in zip(self.field.space_dims, window, strict=True):
            size *= sum((p.stop - 1) // self.chunks[dim] - p.start // self.chunks[dim] + 1 for p in parts)
        return int(size)

    def read(self, steps: Array, window: Window | None = None) -> Array:
        """``steps`` ascend, and may repeat."""
        values = self._read(steps, window)
        if self.field.never_zero:
            probes = values.reshape(len(steps), -1)[:, :: values[0].size // 61 + 1]
            zeros = (probes == 0).any(axis=1)
            for number in np.flatnonzero(zeros & ~(np.abs(probes) > 0).any(axis=1)) if zeros.any() else ():
                self.extremes = None
                if not (np.abs(values[number]) > 0).any() and self._is_blank(int(steps[number])):
                    values[number] = np.nan
                    self.blanks.add(int(steps[number]))
        if self.field.open_water:
            shape = [self.sizes[dim] for dim in self.field.space_dims]
            sea = np.unpackbits(np.frombuffer(self.field.sea, "u1"), count=self.step_values).reshape(shape)
            sea = sea[np.ix_(*(np.r_[parts] for parts in window or self.window))]
            values = np.where(np.isnan(values) & (sea == 1), 0, values)
        return values

    def _is_blank(self, step: int) -> bool:
        """Whether a step is zero on the whole grid, although the file's fields vary from box to box."""
        whole = tuple((slice(0, self.sizes[dim]),) for dim in self.field.space_dims)
        values = self._read(np.array([step]), whole)
        # Rounded values can all be zero by chance in a few boxes.
        if (np.abs(values) > 0).any() or (values == 0).sum() < (100 if self.packing.packed else 4):
            return False
        last = self.sizes.get(self.field.time_dim or "", 1) - 1
        others = (self._read(np.array([other]), whole) for other in (max(step - 1, 0), 0, last, last // 2))
        return any(np.fmin.reduce(other, axis=None) < np.fmax.reduce(other, axis=None) for other in others)

    def _read(self, steps: Array, window: Window | None) -> Array:
        field = self.field
        runs = [slice(int(steps[0]), int(steps[-1]) + 1)]
        consecutive = steps.tolist() == list(range(runs[0].start, runs[0].start + len(steps)))
        if not consecutive:
            # A gap is read through if that costs less than another call.
            breaks = np.flatnonzero((steps[1:] - steps[:-1] - 1) * self.step_values > _CHEAP_VALUES)
            runs = list(map(slice, steps[[0, *breaks + 1]].tolist(), (steps[[*breaks, -1]] + 1).tolist()))
        parts = dict(zip((field.time_dim, *field.space_dims), (runs, *(window or self.window)), strict=True))
        raw = self._raw([parts.get(dim) or self.whole[dim] for dim in self.dims]).transpose(self.axes)
        values = raw[(0,) * len(field.fixed)]
        # Once a block has had to be unpacked, the rest are not looked at first.
        self.extremes = (float(values.min()), float(values.max())) if self.extremes else None
        if not (self.extremes and self.packing.spares(*self.extremes)):
            values, self.extremes = self.packing.unpack(values, field.fill_values), None
        if field.merged_dim is not None:
            values = np.take_along_axis(values, np.isnan(values).argmin(axis=0)[None], axis=0)[0]
        values = values if field.time_dim is not None else values[None]
        if consecutive:
            return values
        held = np.concatenate([np.arange(run.start, run.stop) for run in runs])
        if np.array_equal(held, steps):
            return values
        self.extremes = None
        return values[np.searchsorted(held, steps)]

    def _raw(self, selection: Selection) -> Array:
        if self.inflater is not None and (values := self.inflater.read(selection)) is not None:
            return values
        with NETCDF_LOCK, explained(self.field.path):
            if all(len(slices) == 1 for slices in selection):
                return np.asarray(self.source[tuple(slices[0] for slices in selection)])
            values = empty_for(selection, self.source.dtype)
            for parts in itertools.product(*map(placed, selection)):
                inside, outside = zip(*parts, strict=True)
                values[outside] = self.source[inside]
            return values


class TableReader:
    """The same for values of shape (step, region) that are already in memory."""

    bands = (((), ()),)
    blanks = ()
    extremes = None

    def __init__(self, values: Array) -> None:
        self.values = values

    def read(self, steps: Array, window: Window | None = None) -> Array:
        return self.values[steps]


@contextmanager
def open_reader(field: Field, window: Window | None = None, compiled: bool = False) -> Iterator[Reader]:
    """A reader that other threads' readers can work beside."""
    stack = ExitStack()
    try:
        with NETCDF_LOCK, explained(field.path):
            dataset = stack.enter_context(open_netcdf(field.path))
            reader = Reader(variable := dataset.variables[field.variable], field, window)
            cache_bytes = 0
            if reader.chunks:
                reused = reader.chunks_are_reused or any(len(parts) > 1 for parts in reader.window)
                layer = max(reader.layer_bytes(window) for _, window in reader.bands)
                cache_bytes = min(layer, _CACHE_BYTES) if reused else 0
                variable.set_var_chunk_cache(cache_bytes, 10007)
            large = variable.size > _FEW_VALUES and getattr(dataset, "disk_format", "") == "HDF5"
            if field.deflated or (large and not cache_bytes):
                stored, filters = stack.enter_context(open_stored(field.path, variable))
                deep = cache_bytes * reader.chunks_are_reused
                reader.inflater = inflater_of(stored, filters, deep, compiled=compiled)
                if stored is not None and not filters:
                    reader.source = stored
        yield reader
    finally:
        with NETCDF_LOCK:
            stack.close()
