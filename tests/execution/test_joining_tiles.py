"""Tiles join into the field that they were cut from."""

import math

import numpy as np
import pytest

from mme.execution import joining
from mme.execution.store import Piece, Store
from mme.execution.tiles import Tiling


@pytest.mark.parametrize("space", [(7, 5), (11,)])
@pytest.mark.parametrize("size", [1, 3, 10, 100])
@pytest.mark.parametrize("band_bytes", [1, 300, 10**6])
def test_whatever_the_tiles_and_the_bands(space, size, band_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(joining, "_BAND_BYTES", band_bytes)
    field, tiles = np.random.default_rng(0).normal(size=(2, *space)), Tiling.cut(space, size).shapes
    boxes = list(map(math.prod, tiles))
    parts = np.split(field.reshape(2, -1), np.cumsum(boxes)[:-1], axis=1)
    held = [Piece({"x": part.reshape(2, *tile)}) for part, tile in zip(parts, tiles, strict=True)]
    stored = [Store(tmp_path).save(tmp_path / f"{n}.npz", piece.arrays) for n, piece in enumerate(held)]
    for pieces in (held, stored):
        joined = joining.join_tiles("x", (2,), pieces, boxes, space[1:])
        np.testing.assert_array_equal(joined, field)
    if band_bytes == 1:
        assert joined.chunks[1] == Tiling.cut(space, size).chunks[0]
