"""The areas that means are taken over, and how much of each box lies in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mme.arrays import Array
from mme.errors import MmeError, warn
from mme.grids.geometry import sphere
from mme.grids.geometry.extents import GLOBE, Box, extent_of
from mme.grids.geometry.shapes import Geometry, Mesh, Rectilinear
from mme.grids.geometry.source import SourceGrid
from mme.grids.read.variable import UNNAMED
from mme.grids.settings import SpaceSettings
from mme.grids.targets.layouts import common_extent, extents_of, uk_grid
from mme.grids.weights.conservative import shared_areas


@dataclass(frozen=True, eq=False)
class Area:
    name: str
    outline: Any
    """A grid whose boxes together make the area, a shapely polygon, or None for everywhere."""
    size: float
    """On the unit sphere."""
    required: bool = True
    """Whether a source must cover most of the area to have a mean there."""

    @property
    def extent(self) -> Box:
        if self.outline is None:
            return GLOBE
        if isinstance(self.outline, Rectilinear | Mesh):
            return extent_of(self.outline)
        west, south, east, north = self.outline.bounds
        return Box(west, east, *np.degrees(np.arcsin(np.clip([south, north], -1, 1))))

    def within(self, geometry: Geometry) -> Array:
        """The part of each box's area that lies in this one."""
        if self.outline is None:
            return geometry.areas()
        if isinstance(self.outline, Rectilinear | Mesh):
            return shared_areas(self.outline, geometry).sum(axis=0)
        from mme.grids.targets.outlines import covered_shares

        return covered_shares(self.outline, geometry) * geometry.areas()


def choose_areas(settings: SpaceSettings, sources: Mapping[str, SourceGrid]) -> list[Area]:
    box = settings.box
    if settings.regions:
        from mme.grids.targets.regions import load_regions

        regions = load_regions(settings.regions, box)
        return [Area(name, outline, np.radians(outline.area)) for name, outline in regions.items()]
    name, required = settings.domain_name or UNNAMED, box not in (None, GLOBE)
    if box is None:
        # A mask may reach far beyond the inputs.
        box = _common_box(sources) or (common_extent(sources) if settings.mask else None)
    if settings.average == "hemispheres":
        box = box or GLOBE
        if not box.south < 0 < box.north:
            raise MmeError(
                f"--average hemispheres needs both, but the domain is {box}. Use --average domain."
            )
        halves = {
            "northern hemisphere": box._replace(south=0.0),
            "southern hemisphere": box._replace(north=0.0),
        }
        return [Area(half, part.as_grid(), part.area, required) for half, part in halves.items()]
    if name == "uk" and settings.grid is None:
        return [Area(name, uk_grid(), float(uk_grid().areas().sum()))]
    if box is None or box == GLOBE:
        return [Area(name, None, GLOBE.area, required=False)]
    return [Area(name, box.as_grid(), box.area, required)]


def _common_box(sources: Mapping[str, SourceGrid]) -> Box | None:
    """The area that all sources share, if their own differ too much for their means to be compared."""
    extents = extents_of(sources)
    if len(extents) < 2:
        return None
    box = common_extent(sources)
    if box.area > 0.9 * max(extent.area for extent in extents):
        return None
    warn(f"The inputs cover different areas, so means are over the box they share, {box}. --domain sets it.")
    return box


def areas_within(areas: list[Area], geometry: Geometry) -> sparse.csr_array:
    """(area, box): the part of each box's area that lies in each."""
    return sparse.csr_array(sparse.vstack([sparse.csr_array(area.within(geometry)[None]) for area in areas]))


def cosine_factors(geometry: Geometry) -> Array:
    """What turns each box's area into the cosine of its latitude."""
    areas = geometry.areas()
    cosines = np.nan_to_num(np.cos(np.radians(sphere.to_degrees(geometry.centres())[0])))
    return cosines / np.where(areas > 0, areas, np.inf)
