"""Temperature and precipitation together, from two posteriors that draw the same worlds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError, listing, warn
from mme.formats.files import name_of
from mme.worlds.areas import Areas
from mme.worlds.changes import enough_draws, need_worlds, world_changes
from mme.worlds.means import area_changes
from mme.worlds.shared import Worlds

KINDS = ("temperature", "precipitation")
_FURTHEST = 4
"""In mean absolute deviations. Heavy tails would leave the shape of an ellipse to a few draws."""


@dataclass(frozen=True, eq=False)
class Pair:
    """Posteriors of the same boxes."""

    warm: xr.Dataset
    wet: xr.Dataset

    def __post_init__(self) -> None:
        for posterior, kind in zip((self.warm, self.wet), KINDS, strict=True):
            if posterior.attrs.get("variable_kind") != kind:
                raise MmeError(f"{name_of(posterior)} is not of {kind}. Give temperature and precipitation.")
            need_worlds(posterior, "temperature and precipitation together")
        warm, wet = (set(one["model"].values) for one in (self.warm, self.wet))
        if len(warm & wet) < 0.75 * max(len(warm), len(wet)):
            warn(
                f"Only one of the two variables has {listing(sorted(warm ^ wet))}, so their link is "
                "understated. Ingest both with the same --models."
            )

    @property
    def known(self) -> xr.DataArray:
        """The boxes that have both results."""
        warm, wet = (one["change_mean"].compute(scheduler="synchronous") for one in (self.warm, self.wet))
        return warm.copy(data=np.isfinite(warm.values + wet.values))

    @property
    def thresholds(self) -> Array:
        return self.warm["threshold"].values if "threshold" in self.warm.coords else np.zeros(0)

    def changes(self, draws: int) -> Iterator[tuple[Array, Array]]:
        """In blocks, the positions of the boxes and their changes (box, 2, draw)."""
        streams = (world_changes(one, Worlds.of(one, 0), draws, self.known) for one in (self.warm, self.wet))
        for (boxes, warm), (_, wet) in zip(*streams, strict=True):
            yield boxes, np.stack([warm, wet], axis=1)

    def area_changes(self, areas: Areas) -> Array:
        """Shape (area, 2, draw)."""
        if (areas.used.values & ~self.known.values).any():
            raise MmeError(
                f"{name_of(self.wet)} has no result in some boxes of {name_of(self.warm)}, so their means "
                "are over different areas. Ingest both with the same --mask."
            )
        return np.stack([area_changes(one, areas) for one in (self.warm, self.wet)], axis=1)

    def hot_and_dry(self, areas: Areas | None = None) -> xr.Dataset:
        """The `chances` in each area, or in each box."""
        grid = (areas.space if areas else self.warm)["cell_area"]
        parts = (
            [(slice(None), self.area_changes(areas))] if areas else self.changes(enough_draws(grid.size) // 2)
        )
        found = np.full((grid.size, 2, 1 + len(self.thresholds)), np.nan)
        for places, changes in parts:
            found[places] = np.stack(chances(changes, self.thresholds), axis=1)
        own, unrelated = np.moveaxis(found, 0, -1).reshape(2, -1, *grid.shape)
        fields = {"hot_and_dry": (grid.dims, own[0]), "hot_and_dry_if_unrelated": (grid.dims, unrelated[0])}
        if self.thresholds.size:
            fields["hot_and_dry_exceedance"] = (("threshold", *grid.dims), own[1:])
        return xr.Dataset(fields)


def chances(changes: Array, thresholds: Array | tuple[float, ...] = ()) -> tuple[Array, Array]:
    """That precipitation falls while warming passes its median, then each threshold: (box, 1 + threshold).

    The second array is what independent variables would give.
    """
    warm, dry = changes[:, :1], changes[:, 1:] < 0
    hot = np.hstack([warm > np.median(warm, axis=2, keepdims=True), warm > np.array(thresholds)[:, None]])
    return (hot & dry).mean(axis=2), hot.mean(axis=2) * dry.mean(axis=2)


class Ellipses(NamedTuple):
    """The shape of the joint distribution in each box. The draws themselves say what each contour holds."""

    centre: Array
    scale: Array
    """Shape (box, 2, 1), as ``centre``."""
    correlation: Array

    @classmethod
    def of(cls, changes: Array) -> "Ellipses":
        centre = changes.mean(axis=2, keepdims=True)
        usual = np.abs(changes - centre).mean(axis=2, keepdims=True) + np.finfo(float).tiny
        inside = np.clip((changes - centre) / usual, -_FURTHEST, _FURTHEST)
        size = np.maximum(np.sqrt((inside**2).mean(axis=2, keepdims=True)), 1)
        return cls(centre, usual * size, (inside / size).prod(axis=1).mean(axis=1).clip(-0.999, 0.999))

    def radius(self, changes: Array) -> Array:
        """The Mahalanobis distances (box, any) of changes (box, 2, any)."""
        (warm, wet), link = ((changes - self.centre) / self.scale).swapaxes(0, 1), self.correlation[:, None]
        return np.sqrt(warm**2 + (wet - link * warm) ** 2 / (1 - link**2))
