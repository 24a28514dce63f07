"""The space of the output, and how each file reaches it: by regridding, or by the names of its regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError, listing, warn
from mme.execution.store import Store, digest
from mme.formats.space import region_space
from mme.grids.api import SpaceSettings, choose_target
from mme.grids.read.variable import UNNAMED
from mme.preprocess.read.holdings import Fault, Holding
from mme.preprocess.read.identity import fold


@dataclass(frozen=True)
class RegionPicker:
    """The operator for area means: ``columns`` is each output region's place in the file, or -1."""

    columns: tuple[int, ...]
    window_shape: tuple[int, ...]
    window: tuple[tuple[slice, ...], ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return digest(self.columns, self.window_shape)

    def apply(self, values: Array) -> Array:
        return np.where(np.array(self.columns) < 0, np.nan, values[..., list(self.columns)])


class Destination:
    def __init__(
        self,
        settings: SpaceSettings,
        models: Sequence[Holding],
        observed: Sequence[Holding],
        store: Store | None,
    ) -> None:
        self.store, self.target = store, _target(settings, [*models, *observed])
        self._regions = _regions_of(models)
        tabular = [holding for holding in (*models, *observed) if holding.grid is None]
        if self.target is None and settings.given:
            ignored = [flag for flag in settings.given if flag not in ("--average", "--weights")]
            if ignored:
                raise MmeError(
                    f"{tabular[0].path} holds area means, so {listing(ignored)} cannot apply to it."
                )
            warn(f"The input already holds area means, so {listing(settings.given)} changes nothing.")
        if tabular and "region" not in self.space.dims:
            raise MmeError(
                f"{tabular[0].path} holds area means, but other files hold grids. "
                "Give --average or --regions to average the grids, or give gridded files only."
            )

    @property
    def space(self) -> xr.Dataset:
        return region_space(self._regions) if self.target is None else self.target.space

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self._regions),) if self.target is None else tuple(self.target.shape)

    def operator(self, holding: Holding) -> Any:
        if holding.grid is None:
            return self._picker(holding.regions)
        if self.target is None:
            raise MmeError("it holds a grid, but the other files hold area means. Give a number instead.")
        return self.target.operator(holding.grid, self.store)

    def _picker(self, regions: Sequence[str]) -> RegionPicker:
        wanted = self._regions if self.target is None else [str(n) for n in self.space["region"].values]
        if len(wanted) == len(regions) == 1 and not (
            regions[0] and self._regions != [UNNAMED] and self.target is None
        ):
            return RegionPicker((0,), (1,))
        places = {fold(name): place for place, name in enumerate(regions)}
        columns = tuple(places.get(fold(name), -1) for name in wanted)
        if max(columns) < 0:
            has = f"the regions {listing(regions)}" if any(regions) else "no region names"
            raise MmeError(f"it has {has}, but the ensemble has {listing(wanted)}. Name the regions alike.")
        absent = [name for name, column in zip(wanted, columns, strict=True) if column < 0]
        return RegionPicker(
            columns, (len(regions),), notes=(f"no values for {listing(absent)}",) if absent else ()
        )

    def faults(self, holdings: Sequence[Holding]) -> list[Fault]:
        """Build every operator, and say which files cannot reach the output."""
        reasons: dict[object, str] = {}
        faults = []
        for holding in holdings:
            key = holding.grid.fingerprint if holding.grid else holding.regions
            if key not in reasons:
                try:
                    self.operator(holding)
                    reasons[key] = ""
                except MmeError as error:
                    reasons[key] = str(error)
            if reasons[key]:
                faults.append(Fault(holding.path, reasons[key]))
        return faults


def _target(settings: SpaceSettings, holdings: Sequence[Holding]) -> Any:
    grids: dict[str, Any] = {}
    for holding in holdings:
        if holding.grid is not None:
            known = grids.setdefault(holding.identity.model, holding.grid)
            if known is not holding.grid and all(
                g.fingerprint != holding.grid.fingerprint for g in grids.values()
            ):
                grids[holding.path] = holding.grid
    return choose_target(settings, grids) if grids else None


def _regions_of(holdings: Sequence[Holding]) -> list[str]:
    names: dict[str, str] = {}
    for regions in sorted(
        {holding.regions for holding in holdings}, key=lambda regions: (-len(regions), regions)
    ):
        for name in filter(None, regions):
            names.setdefault(fold(name), name)
    return list(names.values()) or [UNNAMED]
