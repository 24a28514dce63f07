"""Standard draws. All boxes share them, so that maps carry no sampling speckle."""

from functools import lru_cache

import numpy as np
from scipy import special

from mme.arrays import Array

DRAWS = 4096


@lru_cache(maxsize=32)
def uniforms(seed: int, purpose: str, size: int) -> Array:
    """Shape (size, draw). Each row is stratified, and neighbouring draws mirror each other."""
    random = np.random.default_rng([seed, *purpose.encode()])
    half = random.permuted(np.tile((np.arange(DRAWS // 2) + 0.5) / DRAWS, (size, 1)), axis=1)
    half = np.where(random.random(half.shape) < 0.5, half, 1 - half)
    return np.stack([half, 1 - half], axis=-1).reshape(size, DRAWS)


@lru_cache(maxsize=64)
def students(seed: int, purpose: str, size: int, dof: float) -> Array:
    """Multivariate Student-t, shape (size, draw)."""
    chances = np.random.default_rng([seed, *purpose.encode(), 0]).permutation(DRAWS // 2) + 0.5
    stretch = np.sqrt(dof / special.chdtri(dof, chances / len(chances)))
    return special.ndtri(uniforms(seed, purpose, size)) * np.repeat(stretch, 2)


def resample(weights: Array) -> Array:
    """The positions of equally likely draws, by systematic resampling."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(DRAWS) + 0.5) / DRAWS * edges[-1])
