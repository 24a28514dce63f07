"""The grid that results are given on: a named one, a box of a given size, or one from the inputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, listing, warn
from mme.grids.geometry import sphere
from mme.grids.geometry.axes import Axis
from mme.grids.geometry.extents import GLOBE, Box, extent_of, shared_box
from mme.grids.geometry.projections import BRITISH_NATIONAL_GRID
from mme.grids.geometry.shapes import Geometry, Mesh, Rectilinear, as_latlon, latlon_grid
from mme.grids.geometry.source import SourceGrid, distinct_grids
from mme.grids.read.fields import read_file_grid
from mme.grids.settings import SpaceSettings

MOST_BOXES = 10_000_000
ARCTIC_STEP = 2.5


@dataclass(frozen=True, eq=False)
class Layout:
    geometry: Geometry
    inside: Array | None = None
    """Which boxes are in the domain, if not all."""
    parent: Geometry | None = None
    """The inputs' own grid, if the geometry is a part of it."""
    boxes: Array | None = None
    """The parent's number for each box."""


def uk_grid(step: float = 12_000.0) -> Rectilinear:
    """The British National Grid over the area of UKCP18 and HadUK-Grid, with boxes of ``step`` metres."""
    y, x = (
        Axis.between(first + step * np.arange(math.ceil(size / step - 1e-9) + 1))
        for first, size in ((-108_000, 1_344_000), (-216_000, 984_000))
    )
    return Rectilinear(y, x, BRITISH_NATIONAL_GRID)


def choose_layout(settings: SpaceSettings, sources: Mapping[str, SourceGrid]) -> Layout:
    box = settings.box
    if steps := settings.steps:
        return Layout(box_grid(box or _snapped(common_extent(sources), steps), steps))
    if settings.grid is not None:
        geometry = read_file_grid(settings.grid, "--grid").geometry
        assert geometry is not None
        if len(geometry.shape) == 1:
            raise MmeError(f"{settings.grid} has an unstructured grid. Give --grid one of rows and columns.")
        return _cropped(geometry, box)
    if settings.domain_name == "arctic" and box:
        return Layout(box_grid(box, (ARCTIC_STEP, ARCTIC_STEP)))
    if settings.domain_name == "uk":
        return Layout(uk_grid())
    if settings.regrid_weights:
        from mme.grids.weights.supplied import destination_of

        return _cropped(destination_of(settings.regrid_weights[0]), box)
    return _native(settings, sources)


def _native(settings: SpaceSettings, sources: Mapping[str, SourceGrid]) -> Layout:
    groups = distinct_grids(sources.values())
    if len(groups) > 1:
        raise MmeError(
            f"The inputs are on {len(groups)} different grids:\n{describe_groups(groups, sources)}\n"
            "Choose a common one with --grid DEGREES, --grid FILE or --domain arctic|uk, "
            "or take area means with --average or --regions."
        )
    geometry = groups[0][0].geometry
    assert geometry is not None
    if len(geometry.shape) == 2:
        return _cropped(geometry, settings.box)
    size = np.degrees(np.sqrt(np.median(geometry.areas())))
    step = min((180 / count for count in _ROWS), key=lambda step: abs(math.log(step / size)))
    warn(f"The grid is unstructured, so results are on {step:g} degree boxes. --grid chooses others.")
    return choose_layout(replace(settings, grid=step), sources)


_ROWS = (18, 36, 72, 90, 120, 180, 360, 720, 1800, 3600, 9000, 18_000)


def describe_groups(groups: list[list[SourceGrid]], sources: Mapping[str, SourceGrid]) -> str:
    lines = []
    for group in groups:
        prints = {grid.fingerprint for grid in group}
        users = sorted(label for label, grid in sources.items() if grid.fingerprint in prints)
        lines.append(f"  {group[0].description}: {listing(users, 4)}")
    return "\n".join(sorted(lines)[:20] + [f"  and {len(lines) - 20} more"] * (len(lines) > 20))


def extents_of(sources: Mapping[str, SourceGrid]) -> list[Box]:
    geometries = {grid.fingerprint: grid.geometry for grid in sources.values()}
    return [extent_of(geometry) for geometry in geometries.values() if geometry]


def common_extent(sources: Mapping[str, SourceGrid]) -> Box:
    box = shared_box(extents_of(sources))
    if box is None:
        groups = distinct_grids(sources.values())
        raise MmeError(
            f"The inputs have no area in common:\n{describe_groups(groups, sources)}\n"
            "Leave some out, or choose the area with --domain."
        )
    return box


def _snapped(box: Box, steps: tuple[float, float]) -> Box:
    """A box with edges at whole steps, keeping a row or column that is three quarters inside."""
    edges: list[float] = []
    for low, high, step in ((box.west, box.east, steps[0]), (box.south, box.north, steps[1])):
        first, last = np.ceil(low / step - 0.25), np.floor(high / step + 0.25)
        if last <= first:
            first = np.floor((low + high) / 2 / step)
            last = first + 1
        edges += [float(first * step), float(last * step)]
    west, east = GLOBE[:2] if box.circles or edges[1] - edges[0] > 360 else edges[:2]
    south, north = (
        -90.0 if box.south == -90 else max(edges[2], -90),
        90.0 if box.north == 90 else min(edges[3], 90),
    )
    return Box(west, east, south, north)


def box_grid(box: Box, steps: tuple[float, float]) -> Rectilinear:
    """Boxes of the given width and height, from the south-west corner, that cover a box."""
    columns, rows = (
        max(1.0, np.ceil(size / step - 1e-6))
        for size, step in zip((box.east - box.west, box.north - box.south), steps, strict=True)
    )
    check_size(rows, columns)
    width, height = min(columns * steps[0], 360), min(rows * steps[1], 180)
    if not np.allclose((width / columns, height / rows), steps, rtol=1e-6):
        warn(f"To fit round the globe, the boxes are {width / columns:.4g} by {height / rows:.4g} degrees.")
    south = min(box.south, 90 - height)
    return latlon_grid(
        np.linspace(south, south + height, int(rows) + 1).round(11),
        np.linspace(box.west, box.west + width, int(columns) + 1).round(11),
    )


def check_size(rows: float, columns: float) -> None:
    boxes = float(rows) * float(columns)
    if boxes > MOST_BOXES:
        raise MmeError(
            f"The target grid would have {rows:,.0f} x {columns:,.0f} = {boxes:,.0f} boxes and need "
            f"{boxes * 800 / 1e9:,.0f} GB for each century of each run; the limit is {MOST_BOXES:,} boxes. "
            "Choose a coarser --grid or a smaller --domain."
        )


def _cropped(geometry: Geometry, box: Box | None) -> Layout:
    """The rows and columns of a grid that have a centre in a box."""
    rows, columns = map(np.arange, geometry.shape)
    inside, part = None, geometry
    if box is not None and box != GLOBE:
        if latlon := as_latlon(geometry):
            rows = rows[box.holds_latitude(latlon.y.centres)]
            columns = columns[box.holds_longitude(latlon.x.centres)]
        else:
            latitude, longitude = sphere.to_degrees(geometry.centres().reshape(*geometry.shape, 3))
            inside = box.holds_latitude(latitude) & box.holds_longitude(longitude)
            rows, columns = (_span(np.asarray(inside.any(axis=axis))) for axis in (1, 0))
            inside = inside[np.ix_(rows, columns)].ravel()
        if not len(rows) or not len(columns):
            raise MmeError(
                f"--domain {box} holds no centre of the grid, which lies within {extent_of(geometry)}. "
                "Check the order (west, east, south, north), widen it, or give a finer --grid."
            )
        part, columns = _part(geometry, rows, columns, box)
    check_size(len(rows), len(columns))
    return Layout(part, inside, geometry, (rows[:, None] * geometry.shape[1] + columns).ravel())


def _span(chosen: Array) -> Array:
    return np.flatnonzero(np.maximum.accumulate(chosen) & np.maximum.accumulate(chosen[::-1])[::-1])


def _part(geometry: Geometry, rows: Array, columns: Array, box: Box) -> tuple[Geometry, Array]:
    """Some rows and columns of a grid, and the columns in their new order."""
    if isinstance(geometry, Mesh):
        boxes = (rows[:, None] * geometry.shape[1] + columns).ravel()
        places = geometry.latitude[boxes], geometry.longitude[boxes], geometry.vertices[boxes]
        return Mesh((len(rows), len(columns)), *places), columns
    x = geometry.x
    if geometry.projection is None and not (box.circles and len(columns) == len(x)):
        shift = sphere.wrapped(x.centres, box.west - 1e-4) - x.centres
        x = replace(x, centres=x.centres + shift, bounds=x.bounds + shift[:, None])
        columns = columns[np.argsort(x.centres[columns])]
    if x is not geometry.x or len(columns) < len(x):
        x = x.take(columns)
    return Rectilinear(geometry.y.take(rows), x, geometry.projection), columns
