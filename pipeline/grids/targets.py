"""What `ingest` brings every source to: a grid, area means, or the regions that the files hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from mme.arrays import Array
from mme.errors import MmeError, listing
from mme.execution.store import Store
from mme.formats.space import EARTH_RADIUS, region_space
from mme.grids.averages import Area, areas_within, cosine_factors
from mme.grids.geometry import Geometry, as_latlon
from mme.grids.layouts import Layout
from mme.grids.operator import Operator, enough, windowed
from mme.grids.reading import UNNAMED
from mme.grids.regridding import copying_weights, regridding_weights, selection
from mme.grids.settings import SpaceSettings
from mme.grids.source import SourceGrid
from mme.grids.spaces import grid_space

Seen = Sequence[tuple[SourceGrid, Array]]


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
        from mme.grids.weight_files import file_weights

        if (supplied := file_weights(settings.regrid_weights, layout, grid)) is not None:
            return [supplied], ()
        notes = ("no --regrid-weights file is for its grid, so built-in conservative weights were used",)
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
            raise MmeError(_missed(grid, covered.max(), "any box of the target grid"))
        return self._finish(
            grid, [scaled_rows(matrix, usable) for matrix in matrices], threshold, notes=notes
        )


NOTHING_OBSERVED = "--mask observed leaves nothing: the observations have no data in the domain."


def _missed(grid: SourceGrid, most: float, what: str) -> str:
    if most < 1e-9:
        return f"its grid, {grid.description}, does not reach {what}. Check --domain and --mask, or leave it out."
    return (
        f"its grid, {grid.description}, covers no more than {100 * most:.2g}% of {what}. "
        "Choose a smaller --domain or a finer --grid, or lower --min-coverage."
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanTarget(Target):
    areas: list[Area]
    sizes: Array
    """The area of each result, on the unit sphere."""
    layout: Layout | None = None
    """A grid that sources pass through first: that of --grid, or of the mask."""
    shares: Array | None = None
    """The share of each of the layout's boxes that the mask leaves."""

    @property
    def space(self) -> xr.Dataset:
        return region_space(self.names, self.sizes * EARTH_RADIUS**2)

    def keep_observed(self, seen: Seen) -> Target:
        gridded = [(grid, grid.geometry, present) for grid, present in seen if grid.geometry is not None]
        if not gridded:
            raise MmeError("--mask observed needs observations on a grid, and these are area means already.")
        finest = min(gridded, key=lambda item: (np.median(item[1].areas()), item[0].fingerprint))[1]
        layout = self.layout or Layout(finest)
        shares = np.max(
            [share_on(layout, place, grid.in_order(held)) for grid, place, held in gridded], axis=0
        )
        return self.masked(layout, shares, NOTHING_OBSERVED)

    def masked(self, layout: Layout, shares: Array, if_empty: str) -> "MeanTarget":
        """Means over the given share of each of a layout's boxes. A region with nothing left is dropped."""
        sizes = areas_within(self.areas, layout.geometry) @ shares
        left = np.flatnonzero(sizes > 0)
        if not len(left) or (self.settings.average and len(left) < len(sizes)):
            raise MmeError(if_empty)
        areas = [replace(self.areas[index], size=sizes[index], required=True) for index in left]
        names = self.names if self.settings.average else tuple(area.name for area in areas)
        sizes = sizes.sum(keepdims=True) if self.settings.average else sizes[left]
        return replace(self, areas=areas, names=names, sizes=sizes, layout=layout, shares=shares)

    def _from_grid(self, grid: SourceGrid, geometry: Geometry, store: Store | None) -> Operator:
        settings, through = self.settings, self.layout.geometry if self.layout else geometry
        weights, notes = areas_within(self.areas, through), ()
        if self.shares is not None:
            weights = sparse.csr_array(weights.multiply(self.shares))
        onward = sparse.eye_array(geometry.size, format="csr")
        if self.layout is not None:
            # Bicubic's last matrix is bilinear, which can be renormalised over missing values.
            (*_, onward), notes = weights_to(self.layout, grid, settings, store)
        covered = (weights @ onward.sum(axis=1)) / [area.size for area in self.areas]
        required = np.array([area.required for area in self.areas])
        usable = enough(covered, 0.0) & (enough(covered, settings.threshold) | ~required)
        if not (usable.all() if settings.average else usable.any()):
            what = "any region" if settings.regions else f"the {self.areas[usable.argmin()].name}"
            raise MmeError(_missed(grid, covered.min() if settings.average else covered.max(), what))
        if settings.weights == "cos-lat":
            weights = sparse.csr_array(weights.multiply(cosine_factors(through)))
            if not as_latlon(through):
                notes += ("its grid is not of latitude and longitude, so --weights cos-lat is not by area",)
        weights = sparse.csr_array(weights @ onward).sorted_indices()
        totals = weights.sum(axis=1)
        weights = scaled_rows(weights, usable * np.minimum(covered, 1) / np.where(totals > 0, totals, np.inf))
        notes += self._partly_covered(covered, usable & (required | (settings.domain is not None)))
        # Observations with gaps still have an area mean, unless the user sets a limit.
        threshold = settings.min_coverage or 0.0
        if not required.any() and settings.domain is None:
            weights = scaled_rows(weights, 1 / covered)
        return self._finish(grid, [weights], threshold, pooled=settings.average == "hemispheres", notes=notes)

    def _partly_covered(self, covered: Array, counted: Array) -> tuple[str, ...]:
        partial = [
            f"{self.areas[i].name} ({covered[i]:.0%})" for i in np.flatnonzero(counted & (covered < 0.98))
        ]
        return (f"its grid covers only part of {listing(partial)}, and its mean is over that part",) * bool(
            partial
        )


def share_on(layout: Layout, geometry: Geometry, values: Array) -> Array:
    """A field of fractions as the mean in each of a layout's boxes; zero where it does not reach."""
    weights = copying_weights(layout, geometry, "conservative")
    if weights is None:
        weights = regridding_weights(layout.geometry, geometry, "conservative")
    return weights @ values.astype(float)
