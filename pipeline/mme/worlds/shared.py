"""Random numbers that all boxes share, so that a draw is one world.

They are keyed by the seed and by each model's name. So posteriors of other variables, scenarios or domains
from the same models draw the same worlds.
"""

import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import special

from mme.arrays import Array
from mme.methods.output.curve import LEVELS, at_scores

_WEIGHTS, _TAILS, _SPARE, _LEVEL, WEATHER = range(5)
_MODELS_AT_ONCE = 4
_KEY_WORLDS = 9
"""An odd number, for which trigonometric interpolation keeps the variance."""


@dataclass(frozen=True)
class Worlds:
    models: tuple[str, ...]
    seed: int

    @classmethod
    def of(cls, posterior: xr.Dataset, seed: int) -> Self:
        return cls(tuple(map(str, posterior["model"].values)), seed)

    def _normals(self, draws: int, size: int, purpose: int, model: str = "") -> Array:
        """Shape (draw, size). More draws only add rows."""
        key = [self.seed, purpose, zlib.crc32(model.encode(errors="replace"))]
        return np.random.default_rng(key).standard_normal((draws, size))

    def weights(self, draws: int) -> Array:
        """Standard normal, shape (draw, model)."""
        return np.hstack([self._normals(draws, 1, _WEIGHTS, name) for name in self.models])

    def tails(self, dof: Array, draws: int) -> Array:
        """What makes a normal a Student-t, shape (box, draw). A wild world is wild in every box."""
        distinct, index = np.unique(dof, return_inverse=True)
        logs = np.log(distinct[:, None] / special.chdtri(distinct[:, None], LEVELS)) / 2
        return np.exp(at_scores(logs, self._normals(draws, 1, _TAILS)[:, 0]))[index]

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
        return np.hstack([self.weights(draws), self._normals(draws, size, _SPARE)]) @ directions

    def fields(self, samples: Array, draws: int, steps: int = 1, purpose: int = _LEVEL) -> Array:
        """Standard normals (box, draw, step), alike between boxes as ``samples`` (box, model, any) are."""
        samples = np.nan_to_num(samples.astype(float))
        total = np.zeros((len(samples), 1, draws * steps))
        for start in range(0, len(self.models), _MODELS_AT_ONCE):
            some = slice(start, start + _MODELS_AT_ONCE)
            normal = [self._normals(draws * steps, samples.shape[2], purpose, m).T for m in self.models[some]]
            total += samples[:, some].reshape(len(samples), 1, -1) @ np.vstack(normal)
        size = np.sqrt((samples**2).sum(axis=(1, 2)))[:, None, None]
        return (total / np.where(size > 0, size, 1)).reshape(len(samples), draws, steps)


class Loop(Worlds):
    """Draws that pass smoothly through a few independent worlds and back, each as likely as any other.

    As in Bowman (2019), every step between them has the same distribution: the squares of its shares of the
    key worlds sum to one.
    """

    def _normals(self, draws: int, size: int, purpose: int, model: str = "") -> Array:
        apart = np.arange(draws)[:, None] / draws - np.arange(_KEY_WORLDS) / _KEY_WORLDS
        shares = special.diric(2 * np.pi * apart, _KEY_WORLDS)
        return shares @ super()._normals(_KEY_WORLDS, size, purpose, model)
