"""Given each file's grid (`reading`), choose a target for `ingest`, and get an operator to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, listing, warn
from mme.grids.geometry.extents import Box, extent_of
from mme.grids.geometry.shapes import Geometry
from mme.grids.geometry.source import SourceGrid, distinct_grids
from mme.grids.read.fields import read_fraction
from mme.grids.read.variable import UNNAMED
from mme.grids.settings import OBSERVED, SURFACES, SpaceSettings
from mme.grids.targets.averages import Area, areas_within, choose_areas
from mme.grids.targets.grid import GridTarget, Target, share_on
from mme.grids.targets.land import surface_fraction
from mme.grids.targets.layouts import Layout, choose_layout
from mme.grids.targets.means import MeanTarget
from mme.grids.weights.operator import Operator, enough

__all__ = [
    "Operator",
    "SourceGrid",
    "SpaceSettings",
    "Target",
    "choose_target",
    "distinct_grids",
]


def choose_target(settings: SpaceSettings, sources: Mapping[str, SourceGrid]) -> Target:
    """The space that the settings ask for. ``sources`` maps a name for messages to each input's grid."""
    gridded = {label: grid for label, grid in sources.items() if grid.geometry is not None}
    if not gridded:
        return _regions_as_given(settings, sources)
    if len(gridded) < len(sources) and not settings.averaging:
        raise MmeError(
            f"{listing(sorted(set(sources) - set(gridded)), 4)} hold only points or area means, and the "
            "others have a grid. Add --average domain or --regions, or leave them out."
        )
    if settings.regrid_weights:
        from mme.grids.weights.supplied import check_used

        check_used(settings.regrid_weights, gridded)
    return _means(settings, gridded) if settings.averaging else _grid(settings, gridded)


def _regions_as_given(settings: SpaceSettings, sources: Mapping[str, SourceGrid]) -> Target:
    names = sorted({name for grid in sources.values() for name in grid.names})
    if len(names) > 1 and all(len(grid.names) == 1 for grid in sources.values()):
        names = [name for name in names if name != UNNAMED]
    harmless = ("--average", "--weights") if len(names) == 1 else ()
    if refused := [flag for flag in settings.given if flag not in harmless]:
        raise MmeError(f"The inputs hold points or area means, with no grid. Leave out {listing(refused)}.")
    return Target(settings, tuple(names))


def _grid(settings: SpaceSettings, sources: Mapping[str, SourceGrid]) -> Target:
    layout = choose_layout(settings, sources)
    kept = layout.inside
    if settings.mask not in (None, OBSERVED):
        mask = _mask(settings, lambda: extent_of(layout.geometry), layout.geometry.size)
        land = enough(share_on(layout, *mask), 0.5)
        kept = land if kept is None else land & kept
        if not kept.any():
            raise MmeError(f"--mask {settings.mask} leaves no box: it is under a half all over the domain.")
    return GridTarget(settings, layout=layout, kept=kept)


def _means(settings: SpaceSettings, sources: Mapping[str, SourceGrid]) -> Target:
    areas = choose_areas(settings, sources)
    layout = (
        choose_layout(settings, sources) if settings.grid is not None or settings.regrid_weights else None
    )
    if layout is None and (settings.regrid or settings.regridder):
        warn("Area means are taken on each input's own grid, so --regrid and --regridder need --grid to act.")
        settings = replace(settings, regrid=None, regridder=None)
    geometries = [group[0].geometry for group in distinct_grids(sources.values()) if group[0].geometry]
    reached = np.max([areas_within(areas, geometry).sum(axis=1) for geometry in geometries], axis=0)
    if settings.regions:
        covered = enough(reached / [area.size for area in areas], settings.threshold)
        missed = [area.name for area, good in zip(areas, covered, strict=True) if not good]
        if not covered.any():
            raise MmeError(
                f"No input covers {settings.threshold:.0%} of any region of --regions {settings.regions} "
                f"({listing(missed, 6)}). Choose other regions, or lower --min-coverage."
            )
        if missed:
            warn(f"Left out the regions that the inputs do not cover: {listing(missed)}.")
        areas = [area for area, good in zip(areas, covered, strict=True) if good]
        names, sizes = tuple(area.name for area in areas), reached[covered]
    else:
        names, sizes = (settings.domain_name or UNNAMED,), reached.sum(keepdims=True)
    target = MeanTarget(settings, names, areas=areas, sizes=sizes, layout=layout)
    if settings.mask in (None, OBSERVED):
        return target
    geometry, fraction = _mask(settings, lambda: _reach(areas))
    layout = layout or Layout(geometry)
    empty = f"--mask {settings.mask} leaves nothing to average: it is zero or missing all over the area."
    return target.masked(layout, share_on(layout, geometry, fraction), empty)


def _mask(settings: SpaceSettings, extent: Callable[[], Box], boxes: int = 0) -> tuple[Geometry, Array]:
    """The mask's grid, and the share of each box that it keeps. A built-in one is made for the extent."""
    if settings.mask in SURFACES:
        return surface_fraction(settings.mask, extent(), boxes)
    grid, fraction = read_fraction(settings.mask)
    assert grid.geometry is not None
    return grid.geometry, fraction


def _reach(areas: Sequence[Area]) -> Box:
    """A box that holds all the areas."""
    extents = np.array([area.extent for area in areas])
    return Box(extents[:, 0].min(), extents[:, 1].max(), extents[:, 2].min(), extents[:, 3].max())
