"""Cutting a space into tiles: batches of boxes that are consecutive in row order."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise, product

_TILE_BYTES = 24 * 2**20
_TILE_SECONDS = 1.0


def boxes_per_tile(bytes_per_box: int, seconds_per_box: float) -> int:
    """Small enough to bound memory and lose little to a kill, whatever the number of workers."""
    return max(1, min(_TILE_BYTES // max(bytes_per_box, 1), int(_TILE_SECONDS / seconds_per_box)))


@dataclass(frozen=True)
class Tiling:
    """``chunks`` holds the tiles' lengths along each space dim, as Dask does."""

    chunks: tuple[tuple[int, ...], ...]

    @classmethod
    def cut(cls, shape: tuple[int, ...], boxes: int) -> "Tiling":
        """Tiles of at most ``boxes``: whole rows where one fits, else parts of a row."""
        chunks: list[tuple[int, ...]] = []
        for length in reversed(shape):
            parts = math.ceil(length / max(boxes, 1))
            chunks.insert(
                0, tuple((part + 1) * length // parts - part * length // parts for part in range(parts))
            )
            boxes //= length
        return cls(tuple(chunks))

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return list(product(*self.chunks))

    @property
    def places(self) -> list[tuple[slice, ...]]:
        edges = (pairwise(accumulate(lengths, initial=0)) for lengths in self.chunks)
        return list(product(*([slice(*pair) for pair in along] for along in edges)))
