"""The areas that --domain, --average, --regions and --mask name, as `ingest` reads them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from mme.errors import MmeError, listing, warn
from mme.formats.files import name_of, write_netcdf
from mme.formats.space import space_of
from mme.formats.status import Status, describe
from mme.grids.settings import OBSERVED, SpaceSettings
from mme.worlds.areas import Areas


@dataclass(frozen=True)
class AreaChoice:
    """A domain or a mask alone asks for the mean over it."""

    domain: Any = None
    average: str | None = None
    regions: Any = None
    mask: Any = None

    def __post_init__(self) -> None:
        if self.settings.mask == OBSERVED:
            raise MmeError("A posterior holds no observations to mask with. Give --mask land, sea or a file.")

    @property
    def given(self) -> Mapping[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def settings(self) -> SpaceSettings:
        return SpaceSettings(**{"average": None if self.regions else "domain", **self.given})

    def areas(self, posterior: xr.Dataset) -> Areas:
        areas = self._of_regions(posterior) if "region" in posterior.dims else self._of_grid(posterior)
        status = posterior["status"].values[areas.used.values]
        if (flagged := status[status != Status.OK]).size:
            warn(f"The means include boxes that are flagged in `status`: {describe(flagged)}.")
        return areas

    def _of_regions(self, posterior: xr.Dataset) -> Areas:
        if self.given != {"average": "domain"}:
            raise MmeError(
                f"{name_of(posterior)} holds regions and no grid. For their mean, give just --average domain."
            )
        if posterior.sizes["region"] > 1 and posterior["cell_area"].isnull().any():
            warn("The regions' areas are not known, so each counts the same in their mean.")
        return Areas.whole(posterior)

    def _of_grid(self, posterior: xr.Dataset) -> Areas:
        if self.given == {"average": "domain"}:
            return Areas.whole(posterior)
        from mme.grids.api import choose_target
        from mme.grids.read.fields import read_file_grid

        # The grid is read as any file's is, so that the weights are those of `ingest`.
        with TemporaryDirectory() as folder:
            write_netcdf(space_of(posterior), path := Path(folder, "grid.nc"))
            grid = read_file_grid(path, "The grid")
        target = choose_target(self.settings, {name_of(posterior): grid})
        try:
            operator = target.operator(grid)
        except MmeError as error:
            raise MmeError(f"{name_of(posterior)}: {str(error).partition(' Choose a')[0]}") from None
        for note in operator.notes:
            warn(f"{name_of(posterior)}: {note}.")
        grid_area, within = posterior["cell_area"], operator.weights
        boxes = operator.cut(np.arange(grid_area.size).reshape(grid_area.shape)).ravel()
        parts = sparse.csr_array(
            (within.data, boxes[within.indices], within.indptr), (within.shape[0], grid_area.size)
        )
        names, sizes = list(target.space["region"].values), target.space["cell_area"].values
        if operator.pooled:
            halves = Areas.of(posterior, parts, ["north", "south"], np.ones(2)).weights
            parts = sparse.csr_array(halves.sum(axis=0)[None] * (halves.shape[0] == 2))
        areas = Areas.of(posterior, parts, names, sizes)
        if not areas.used.any():
            raise MmeError(f"{name_of(posterior)} has no result in that area. Choose another.")
        if empty := [name for name in names if name not in areas.space["region"].values]:
            warn(f"Left out the regions where {name_of(posterior)} has no result: {listing(empty)}.")
        return areas
