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


Selection = Sequence[Sequence[slice]]
"""For each dimension, the slices to read and join."""


def placed(slices: Sequence[slice]) -> list[tuple[slice, slice]]:
    """Each slice, with where it goes when they are joined."""
    ends = list(itertools.accumulate(part.stop - part.start for part in slices))
    return [(part, slice(end - part.stop + part.start, end)) for part, end in zip(slices, ends, strict=True)]


def empty_for(selection: Selection, dtype: Any) -> Array:
    return np.empty([sum(part.stop - part.start for part in slices) for slices in selection], dtype)


class Inflater:
    def __init__(self, stored: Any, shuffled: bool, cache_bytes: int, compiled: bool) -> None:
        self.compiled = compiled
        self.stored, self.shuffled, self.chunks, self.dtype = stored.id, shuffled, stored.chunks, stored.dtype
        self.chunk_bytes = math.prod(self.chunks) * self.dtype.itemsize
        self.capacity = cache_bytes // self.chunk_bytes
        self.cache: dict[tuple[int, ...], Array] = {}

    def read(self, selection: Selection) -> Array | None:
        """None if a chunk was never written or skipped a filter, which is for the library to handle."""
        values = empty_for(selection, self.dtype)
        axes = list(map(_overlaps, selection, self.chunks))
        for corner in itertools.product(*axes):
            if (chunk := self._chunk(corner)) is None:
                return None
            for overlap in itertools.product(*map(dict.__getitem__, axes, corner)):
                inside, outside = zip(*overlap, strict=True)
                if self.shuffled:
                    self._unshuffle(chunk.reshape(-1, *self.chunks), inside, values[outside])
                else:
                    values[outside] = chunk.view(self.dtype).reshape(self.chunks)[inside]
        return values

    def _unshuffle(self, planes: Array, inside: tuple[slice, ...], values: Array) -> None:
        """Byte n of each value comes from plane n."""
        part = planes[:, *inside]
        if self.compiled and len(planes) == 4 and part[0].flags.c_contiguous and values.flags.c_contiguous:
            from mme.preprocess.files.shuffle import unshuffle_words

            start = np.ravel_multi_index([own.start for own in inside], self.chunks)
            unshuffle_words(planes.reshape(4, -1), int(start), values.reshape(-1).view("<u4"))
        else:
            # Widening the first plane is quicker than copying it to every fourth byte.
            words = values.view(f"<u{len(planes)}")
            words[...] = part[0]
            for place in range(1, len(planes)):
                words[..., None].view("u1")[..., place] = part[place]

    def _chunk(self, corner: tuple[int, ...]) -> Array | None:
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


def _overlaps(slices: Sequence[slice], size: int) -> dict[int, list[tuple[slice, slice]]]:
    """Along one axis, by each chunk's start: the parts of it that are wanted, and where they go."""
    found: dict[int, list[tuple[slice, slice]]] = {}
    for wanted, place in placed(slices):
        shift = place.start - wanted.start
        for corner in range(wanted.start // size * size, wanted.stop, size):
            start, stop = max(corner, wanted.start), min(corner + size, wanted.stop)
            parts = slice(start - corner, stop - corner), slice(start + shift, stop + shift)
            found.setdefault(corner, []).append(parts)
    return found


@contextmanager
def open_stored(path: str, variable: Any) -> Iterator[tuple[Any, list[int]]]:
    """A variable through h5py, which takes less time over each read, and its filters.

    None where the file is not laid out as expected. Enter and leave it with the lock held.
    """
    import h5py

    with ExitStack() as stack:
        try:
            stored = stack.enter_context(h5py.File(path, "r", locking=False, rdcc_nbytes=0))[variable.name]
            pipeline = stored.id.get_create_plist()
            filters = [pipeline.get_filter(number)[0] for number in range(pipeline.get_nfilters())]
            found = (stored, filters) if getattr(stored, "shape", None) == variable.shape else (None, [])
        except (OSError, KeyError, ValueError):
            found = None, []
        yield found


def inflater_of(
    stored: Any, filters: list[int], cache_bytes: int, *, compiled: bool = False
) -> Inflater | None:
    """``compiled`` is for work long enough to repay loading numba. It changes no value."""
    usable = filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
    return Inflater(stored, _SHUFFLE in filters, cache_bytes, compiled) if usable else None
