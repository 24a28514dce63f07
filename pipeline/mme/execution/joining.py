"""Joining finished tiles into whole fields."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.execution.local import dask_at_hand
from mme.execution.store import Piece

_BAND_BYTES = 24 * 2**20


def join_tiles(
    name: str, leading: tuple[int, ...], pieces: Sequence[Piece], boxes: Sequence[int], row: tuple[int, ...]
) -> Any:
    """The field ``name``, with shape (*leading, rows, *row), from consecutive tiles of ``boxes`` each.

    Tiles on disk are read lazily, in bands of whole rows. A task for each tile of each field would
    cost a sampled method, whose tiles are tiny, a serial tail of a tenth of its time.
    """
    if all(piece.path is None for piece in pieces) or not dask_at_hand():
        return _band(name, (*leading, sum(boxes) // math.prod(row), *row), leading, pieces)
    import dask
    import dask.array as da

    bands, start, held = [], 0, 0
    for stop, count in enumerate(boxes, start=1):
        held += count
        rows, over = divmod(held, math.prod(row))
        if stop == len(boxes) or (not over and 8 * math.prod(leading) * (held + count) > _BAND_BYTES):
            shape = (*leading, rows, *row)
            band = dask.delayed(_band)(name, shape, leading, dask.delayed(pieces[start:stop], traverse=False))
            bands.append(da.from_delayed(band, shape, float))
            start, held = stop, 0
    return da.concatenate(bands, axis=len(leading))


def _band(name: str, shape: tuple[int, ...], leading: tuple[int, ...], pieces: Sequence[Piece]) -> Array:
    tiles = [piece.load(name) for piece in pieces]
    flat = [tile.reshape(*leading, math.prod(tile.shape[len(leading) :])) for tile in tiles]
    return (np.concatenate(flat, axis=-1) if flat else np.empty(0)).reshape(shape)
