"""Area means as a target: a domain, the two hemispheres or regions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from mme.arrays import Array
from mme.errors import MmeError, listing
from mme.execution.store import Store
from mme.formats.space import EARTH_RADIUS, region_space
from mme.grids.geometry.shapes import Geometry, as_latlon
from mme.grids.geometry.source import SourceGrid
from mme.grids.targets.averages import Area, areas_within, cosine_factors
from mme.grids.targets.grid import NOTHING_OBSERVED, Seen, Target, missed, scaled_rows, share_on, weights_to
from mme.grids.targets.layouts import Layout
from mme.grids.weights.operator import Operator, enough

TOTAL_AREA = 1e12
"""Totals are per this many square metres: a million square kilometres."""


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

    @cached_property
    def _within_layout(self) -> sparse.csr_array:
        """Every source that passes through the layout shares this, and a mask's grid is fine."""
        assert self.layout is not None
        return areas_within(self.areas, self.layout.geometry)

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
        areas = [replace(self.areas[index], size=sizes[index]) for index in left]
        names = self.names if self.settings.average else tuple(area.name for area in areas)
        sizes = sizes.sum(keepdims=True) if self.settings.average else sizes[left]
        return replace(self, areas=areas, names=names, sizes=sizes, layout=layout, shares=shares)

    def _from_grid(self, grid: SourceGrid, geometry: Geometry, store: Store | None) -> Operator:
        settings = self.settings
        layout, shares = self._route(geometry)
        through = layout.geometry if layout else geometry
        weights = self._within_layout if layout else areas_within(self.areas, geometry)
        if shares is not None:
            weights = sparse.csr_array(weights.multiply(shares))
        onward = sparse.eye_array(geometry.size, format="csr")
        notes: tuple[str, ...] = ()
        if layout is not None:
            # Bicubic's last matrix is bilinear, which can be renormalised over missing values.
            (*_, onward), notes = weights_to(layout, grid, settings, store)
        covered, coverage_notes = self._coverage(grid, weights @ onward.sum(axis=1))
        if settings.weights == "cos-lat":
            weights = sparse.csr_array(weights.multiply(cosine_factors(through)))
            if not as_latlon(through):
                notes += ("the grid is not of latitude and longitude, so --weights cos-lat is not by area",)
        weights = sparse.csr_array(weights @ onward).sorted_indices()
        totals = weights.sum(axis=1)
        weights = scaled_rows(weights, covered / np.where(totals > 0, totals, np.inf))
        # Observations with gaps still have an area mean, unless the user sets a limit.
        threshold, pooled = settings.min_coverage or 0.0, settings.average == "hemispheres"
        scales = None
        if settings.total:
            # The two hemispheres are averaged, so each counts twice.
            sizes = np.divide(totals, covered, out=np.ones_like(totals), where=covered * totals > 0)
            scales = sizes * (1 + pooled) * EARTH_RADIUS**2 / TOTAL_AREA
        return self._finish(
            grid, [weights], threshold, pooled=pooled, notes=notes + coverage_notes, scales=scales
        )

    def _route(self, source: Geometry) -> tuple[Layout | None, Array | None]:
        """The grid on which areas and the mask meet (None for the source's own), and the mask there."""
        chosen = self.settings.grid is not None or self.settings.regrid_weights
        if self.layout is None or self.shares is None or chosen:
            return self.layout, self.shares
        if 2 * np.median(source.areas()) < np.median(self.layout.geometry.areas()):
            return None, share_on(Layout(source), self.layout.geometry, self.shares)
        return self.layout, self.shares

    def _coverage(self, grid: SourceGrid, reached: Array) -> tuple[Array, tuple[str, ...]]:
        """The share of each area that a grid covers, or 0 where that is too little; and notes."""
        settings = self.settings
        covered = np.minimum(reached / [area.size for area in self.areas], 1)
        required = np.array([area.required for area in self.areas])
        usable = enough(covered, 0.0) & (enough(covered, settings.threshold) | ~required)
        if settings.regions and not usable.any():
            raise MmeError(missed(grid, covered.max(), "any region"))
        if settings.average and not usable.all():
            name = self.areas[usable.argmin()].name
            raise MmeError(missed(grid, covered.min(), f"the {name}" if "hemi" in name else "the domain"))
        if settings.average and settings.domain is None:
            return np.ones_like(covered), ()
        partial = np.flatnonzero(usable & (covered < 0.98))
        parts = listing(f"{self.areas[index].name} ({100 * covered[index]:.2g}%)" for index in partial)
        result = "total" if settings.total else "mean"
        notes = (
            (f"the grid covers only part of {parts}, and the {result} is over that part",) if parts else ()
        )
        return covered * usable, notes
