"""What `ingest` brings every source to: a grid, or the regions that the files hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from mme.arrays import Array
from mme.errors import MmeError, listing
from mme.execution.store import Store
from mme.formats.space import region_space
from mme.grids.geometry.shapes import Geometry
from mme.grids.geometry.source import SourceGrid
from mme.grids.geometry.spaces import grid_space
from mme.grids.read.variable import UNNAMED
from mme.grids.settings import SpaceSettings
from mme.grids.targets.layouts import Layout
from mme.grids.targets.regridding import copying_weights, regridding_weights, selection
from mme.grids.weights.operator import Operator, enough, windowed

Seen = Sequence[tuple[SourceGrid, Array]]
NOTHING_OBSERVED = "--mask observed leaves nothing: the observations have no data in the domain."


@dataclass(frozen=True, eq=False)
class Target:
    """Named regions that the files hold already; the subclasses take grids too."""

    settings: SpaceSettings
    names: tuple[str, ...] = ()
    _made: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def space(self) -> xr.Dataset:
        return region_space(self.names)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.names),)

    def operator(self, grid: SourceGrid, store: Store | None = None) -> Operator:
        """How to bring values on ``grid`` here. An error's message lacks the file's name."""
        if grid.fingerprint not in self._made:
            made = (
                self._by_name(grid) if grid.geometry is None else self._from_grid(grid, grid.geometry, store)
            )
            self._made[grid.fingerprint] = made
        return self._made[grid.fingerprint]

    def keep_observed(self, seen: Seen) -> "Target":
        """The same target, limited to the boxes where some product (its grid, a boolean field) has data."""
        return self

    def _from_grid(self, grid: SourceGrid, geometry: Geometry, store: Store | None) -> Operator:
        raise MmeError("it has a grid, and the other inputs have none. Add --average domain or --regions.")

    def _by_name(self, grid: SourceGrid) -> Operator:
        known = {name.casefold(): position for position, name in enumerate(grid.names)}
        boxes = np.array([known.get(name.casefold(), -1) for name in self.names], dtype=int)
        if len(self.names) == len(grid.names) == 1:
            boxes[0] = 0
        if not (boxes >= 0).any():
            held = (
                "one point or area mean" if grid.names == (UNNAMED,) else f"the regions {listing(grid.names)}"
            )
            raise MmeError(
                f"it has no grid, only {held}. Leave it out, or use --average domain on all inputs."
            )
        return self._finish(grid, [selection(boxes, len(grid.names))], 0.5)

    def _finish(
        self, grid: SourceGrid, matrices: list[sparse.csr_array], threshold: float, **more: Any
    ) -> Operator:
        window, (weights, *fallback) = windowed(grid, matrices)
        return Operator(weights, threshold, window, grid.shape, self.shape, *fallback[:1], **more)


def scaled_rows(matrix: sparse.csr_array, factors: Array) -> sparse.csr_array:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    scaled = sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    scaled.eliminate_zeros()
    return scaled


def weights_to(
    layout: Layout, grid: SourceGrid, settings: SpaceSettings, store: Store | None
) -> tuple[list[sparse.csr_array], tuple[str, ...]]:
    """The weights from a grid to a layout, then any fallback for missing values; and notes."""
    assert grid.geometry is not None
    method, regridder = settings.regrid or "conservative", settings.regridder or "builtin"
    notes: tuple[str, ...] = ()
    if settings.regrid_weights:
        from mme.grids.weights.supplied import file_weights

        if (supplied := file_weights(settings.regrid_weights, layout.geometry, grid)) is not None:
            return [supplied], ()
        notes = ("no --regrid-weights file is for this grid, so built-in conservative weights were used",)
    if (copying := copying_weights(layout, grid.geometry, method)) is not None:
        return [copying], ()
    methods = (method, "bilinear") if method == "bicubic" else (method,)
    return [regridding_weights(layout.geometry, grid.geometry, m, regridder, store) for m in methods], notes


@dataclass(frozen=True, eq=False, kw_only=True)
class GridTarget(Target):
    layout: Layout
    kept: Array | None = None
    """Which boxes the domain and the mask leave, if not all."""

    @property
    def space(self) -> xr.Dataset:
        return grid_space(self.layout.geometry)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.geometry.shape

    def keep_observed(self, seen: Seen) -> Target:
        kept = np.zeros(self.shape, dtype=bool)
        for grid, present in seen:
            operator = self.operator(grid)
            kept |= np.isfinite(operator.apply(operator.cut(np.where(present, 1.0, np.nan))))
        if not kept.any():
            raise MmeError(NOTHING_OBSERVED)
        return replace(self, kept=kept.ravel())

    def _from_grid(self, grid: SourceGrid, geometry: Geometry, store: Store | None) -> Operator:
        matrices, notes = weights_to(self.layout, grid, self.settings, store)
        threshold, covered = self.settings.threshold, matrices[0].sum(axis=1)
        covered = covered if self.kept is None else covered * self.kept
        usable = enough(covered, threshold)
        if not usable.any():
            raise MmeError(missed(grid, covered.max(), "any box of the target grid"))
        return self._finish(
            grid, [scaled_rows(matrix, usable) for matrix in matrices], threshold, notes=notes
        )


def missed(grid: SourceGrid, most: float, what: str) -> str:
    if most < 1e-9:
        return f"its grid, {grid.description}, does not reach {what}. Check --domain and --mask."
    return (
        f"its grid, {grid.description}, covers no more than {100 * most:.2g}% of {what}. "
        "Choose a smaller --domain or a finer --grid, or lower --min-coverage."
    )


def share_on(layout: Layout, geometry: Geometry, values: Array) -> Array:
    """A field of fractions as the mean in each of a layout's boxes; zero where it does not reach."""
    weights = copying_weights(layout, geometry, "conservative")
    if weights is None:
        weights = regridding_weights(layout.geometry, geometry, "conservative")
    return weights @ values.astype(float)
