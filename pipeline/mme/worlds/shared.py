"""Random numbers that all boxes share, so that a draw is one world.

They are keyed by the seed and by each model's name. So posteriors of other variables, scenarios or domains
from the same models draw the same worlds.
"""

import zlib
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from mme.arrays import Array, transposed

_WEIGHTS, _TAILS, _SPARE, _LEVEL, WEATHER = range(5)


@dataclass(frozen=True)
class Worlds:
    models: tuple[str, ...]
    seed: int

    @classmethod
    def of(cls, posterior: xr.Dataset, seed: int) -> "Worlds":
        return cls(tuple(map(str, posterior["model"].values)), seed)

    def _generator(self, purpose: int, model: str = "") -> np.random.Generator:
        return np.random.default_rng([self.seed, purpose, zlib.crc32(model.encode(errors="replace"))])

    def weights(self, draws: int) -> Array:
        """Standard normal, shape (draw, model)."""
        return np.column_stack(
            [self._generator(_WEIGHTS, name).standard_normal(draws) for name in self.models]
        )

    def tails(self, dof: Array, draws: int) -> Array:
        """What makes a normal a Student-t, shape (box, draw). A wild world is wild in every box."""
        distinct, index = np.unique(dof, return_inverse=True)
        chance = self._generator(_TAILS).random(draws)
        return np.sqrt(distinct[:, None] / special.chdtri(distinct[:, None], chance))[index]

    def shocks(self, loading: Array, draws: int) -> Array:
        """Standard normals (box, draw, column), one along each column of ``loading`` (box, model, column).

        Each follows what the columns before it leave of its own. Spare weights serve where the models are
        too few for that.
        """
        size = loading.shape[2]
        loading = np.nan_to_num(loading / np.sqrt((loading**2).sum(axis=1, keepdims=True)))
        spare = np.broadcast_to(1e-3 * np.eye(size), (len(loading), size, size))
        directions, triangle = np.linalg.qr(np.concatenate([loading, spare], axis=1))
        directions *= np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
        extra = self._generator(_SPARE).standard_normal((draws, size))
        return np.hstack([self.weights(draws), extra]) @ directions

    def fields(self, samples: Array, draws: int, steps: int = 1, purpose: int = _LEVEL) -> Array:
        """Standard normals (box, draw, step), alike between boxes as ``samples`` (box, model, any) are."""
        samples = np.nan_to_num(samples.astype(float))
        total = np.zeros((len(samples), draws * steps, 1))
        for index, name in enumerate(self.models):
            normal = self._generator(purpose, name).standard_normal((draws * steps, samples.shape[2]))
            total += normal @ transposed(samples[:, index : index + 1])
        size = np.sqrt((samples**2).sum(axis=(1, 2)))[:, None, None]
        return (total / np.where(size > 0, size, 1)).reshape(len(samples), draws, steps)
