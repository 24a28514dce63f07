"""Area means as a target: a domain, the two hemispheres or regions."""

from dataclasses import dataclass, replace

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
from mme.grids.operator import Operator, enough
from mme.grids.source import SourceGrid
from mme.grids.targets import NOTHING_OBSERVED, Seen, Target, missed, scaled_rows, share_on, weights_to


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
        weights = areas_within(self.areas, through)
        notes: tuple[str, ...] = ()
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
            raise MmeError(missed(grid, covered.min() if settings.average else covered.max(), what))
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
