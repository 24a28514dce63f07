"""Reading deflated NetCDF-4 chunks without the library's filters.

libdeflate inflates about twice as fast as zlib and needs no lock, and only the window is unshuffled.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import deflate
import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.execution.tasks import NETCDF_LOCK

_DEFLATE, _SHUFFLE = 1, 2
_LEAST_CHUNK_BYTES = 2**14


def is_worth_inflating(variable: Any) -> bool:
    """Whether a netCDF4 variable is deflated, in chunks large enough to pay for a Python call each."""
    chunks, filters = variable.chunking(), variable.filters() or {}
    large = isinstance(chunks, list) and math.prod(chunks) * variable.dtype.itemsize >= _LEAST_CHUNK_BYTES
    return large and bool(filters.get("zlib")) and not filters.get("fletcher32")


class Inflater:
    """Indexes like the variable that it stands for, with whole numbers and plain slices."""

    def __init__(self, stored: Any, variable: Any, shuffled: bool, cache_bytes: int) -> None:
        self.stored, self.variable, self.shuffled = stored.id, variable, shuffled
        self.chunks, self.dtype = stored.chunks, stored.dtype
        self.chunk_bytes = math.prod(self.chunks) * self.dtype.itemsize
        self.capacity = cache_bytes // self.chunk_bytes
        self.cache: dict[tuple[int, ...], Array] = {}

    def __getitem__(self, index: Sequence[int | slice]) -> Array:
        slices = [part if isinstance(part, slice) else slice(part, part + 1) for part in index]
        values = np.empty([part.stop - part.start for part in slices], self.dtype)
        octets = values.view(np.uint8).reshape(*values.shape, self.dtype.itemsize)
        for overlap in itertools.product(*map(_overlaps, slices, self.chunks)):
            corner, inside, outside = zip(*overlap, strict=True)
            chunk = self._chunk(corner)
            if chunk is None:
                with NETCDF_LOCK:
                    return np.asarray(self.variable[tuple(index)])
            if self.shuffled:
                target = octets[outside]
                for place, plane in enumerate(chunk.reshape(-1, *self.chunks)):
                    target[..., place] = plane[inside]
            else:
                values[outside] = chunk.view(self.dtype).reshape(self.chunks)[inside]
        return values[tuple(slice(None) if isinstance(part, slice) else 0 for part in index)]

    def _chunk(self, corner: tuple[int, ...]) -> Array | None:
        """A chunk's bytes; None if it was never written, or skipped a filter, which the library handles."""
        if corner in self.cache:
            return self.cache[corner]
        try:
            with NETCDF_LOCK:
                skipped, packed = self.stored.read_direct_chunk(corner)
        except (OSError, RuntimeError, ValueError):
            return None
        if skipped:
            return None
        if len(self.cache) >= self.capacity > 0:
            del self.cache[next(iter(self.cache))]
        try:
            chunk = np.frombuffer(deflate.zlib_decompress(packed, self.chunk_bytes), np.uint8)
        except deflate.DeflateError:
            chunk = np.zeros(0, np.uint8)
        if chunk.size != self.chunk_bytes:
            raise MmeError("its compressed data is damaged. Download it again.")
        if self.capacity:
            self.cache[corner] = chunk
        return chunk


def _overlaps(wanted: slice, size: int) -> list[tuple[int, slice, slice]]:
    """Along one axis, each chunk's start, the part of it that is wanted, and where that part goes."""
    found = []
    for corner in range(wanted.start // size * size, wanted.stop, size):
        start, stop = max(corner, wanted.start), min(corner + size, wanted.stop)
        found.append(
            (corner, slice(start - corner, stop - corner), slice(start - wanted.start, stop - wanted.start))
        )
    return found


@contextmanager
def open_inflater(path: str, variable: Any, cache_bytes: int) -> Iterator[Inflater | None]:
    """None where the file is not laid out as expected. Enter and leave it with the lock held."""
    import h5py

    with ExitStack() as stack:
        try:
            stored = stack.enter_context(h5py.File(path, "r", locking=False, rdcc_nbytes=0))[variable.name]
            pipeline = stored.id.get_create_plist()
            filters = [pipeline.get_filter(number)[0] for number in range(pipeline.get_nfilters())]
            usable = filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) and stored.shape == variable.shape
        except (OSError, KeyError, ValueError):
            usable = False
        yield Inflater(stored, variable, _SHUFFLE in filters, cache_bytes) if usable else None
