"""From a NetCDF variable to its checked grid."""

from dataclasses import replace
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.execution.store import digest
from mme.grids.geometry import sphere
from mme.grids.geometry.axes import Axis, build_axis
from mme.grids.geometry.extents import GLOBE, extent_of
from mme.grids.geometry.meshes import build_mesh
from mme.grids.geometry.projections import Projection
from mme.grids.geometry.shapes import Geometry, Rectilinear
from mme.grids.geometry.source import SourceGrid
from mme.grids.read.coordinates import Coordinate, check_size, find_coordinate, find_places, find_projection

UNNAMED = "domain"
_METRES = {"km": 1e3, "kilometer": 1e3, "kilometre": 1e3, "100km": 1e5, "ft": 0.3048, "feet": 0.3048}
_METRES |= {"foot": 0.3048, "us_survey_foot": 1200 / 3937, "us_survey_feet": 1200 / 3937, "1000m": 1e3}
_REMEMBERED = 16
_recent: dict[str, SourceGrid] = {}


def read_grid(dataset: Any, variable: Any) -> SourceGrid:
    """The grid of a variable in an open ``netCDF4.Dataset``. An error's message lacks the file's name."""
    field = dataset.variables[variable] if isinstance(variable, str) else variable
    latitude, longitude, y, x = (
        find_coordinate(dataset, field, role) for role in ("latitude", "longitude", "y", "x")
    )
    if not (latitude and longitude):
        latitude = longitude = None
    projection = find_projection(dataset, field) if y and x and y.dims != x.dims else None
    if projection is None:
        if latitude is None and y and x and y.dims != x.dims:
            raise MmeError(
                f"its grid ({y.dims[0]}, {x.dims[0]}) has neither latitudes and longitudes nor a grid "
                "mapping. Add one or the other to the file."
            )
        y = x = None
        if latitude is None or (longitude and len(latitude.dims) == 1 and latitude.dims == longitude.dims):
            dims, names = find_places(dataset, field) or ((), (UNNAMED,))
            if latitude is None or dims == latitude.dims:
                return _places(dims, (len(names),) * len(dims), names)
    found = [
        (part.dims, part.values, part.bounds, part.units) for part in (latitude, longitude, y, x) if part
    ]
    key = digest(found, projection)
    if key not in _recent:
        if len(_recent) >= _REMEMBERED:
            del _recent[next(iter(_recent))]
        _recent[key] = grid_from(latitude, longitude, y, x, projection)
    return _recent[key]


def _places(dims: tuple[str, ...], shape: tuple[int, ...], names: tuple[str, ...]) -> SourceGrid:
    if len(set(names)) < len(names):
        raise MmeError("two of its regions have the same name. Give each a name of its own.")
    kind, description = ("point", "one point or area mean")
    if len(names) > 1:
        kind, description = "regions", f"{len(names)} regions"
    return SourceGrid(dims, shape, kind, description, digest(shape, names), names=names)


def grid_from(
    latitude: Coordinate | None,
    longitude: Coordinate | None,
    y: Coordinate | None,
    x: Coordinate | None,
    projection: Projection | None,
) -> SourceGrid:
    if any(part and not part.values.size for part in (latitude, longitude, y, x)):
        raise MmeError("its grid has no boxes. Make the file again with a region that holds some.")
    notes: tuple[str, ...] = ()
    if y and x and projection:
        located = latitude and longitude and set(latitude.dims) == set(longitude.dims) == {*y.dims, *x.dims}
        projection = projection if projection.rotated else projection.in_metres(_metres(x))
        if projection.usable():
            grid = _rows_and_columns(y, x, projection)
            if not (located and latitude and longitude):
                return grid
            centres, corners = _agreement(
                grid, *(_transposed(part, grid.dims) for part in (latitude, longitude))
            )
            if centres:
                # CORDEX gives bounds as corners alone, and those are not missing.
                return replace(grid, notes=()) if corners else grid
        notes = ("the grid mapping does not fit the latitudes and longitudes, so only those were used",)
    if latitude is None or longitude is None:
        raise MmeError("its grid mapping is incomplete, and it has no latitudes and longitudes. Repair it.")
    if len(latitude.dims) == len(longitude.dims) == 1 and latitude.dims != longitude.dims:
        rows, columns = latitude, longitude
    elif set(latitude.dims) != set(longitude.dims):
        raise MmeError("its latitudes and longitudes have different dimensions. Repair the coordinates.")
    elif separated := _separated(latitude, longitude := _transposed(longitude, latitude.dims)):
        rows, columns = separated
    elif latitude.values.size == 1:
        return _places(latitude.dims, latitude.values.shape, (UNNAMED,))
    else:
        grid = _mesh(latitude, longitude)
        return replace(grid, notes=notes + grid.notes)
    if np.nanmax(np.abs(rows.values), initial=0) > 90.001:
        raise MmeError("its latitudes go beyond 90 degrees. Repair the coordinates.")
    if rows.values.size == columns.values.size == 1 and (rows.bounds is None or columns.bounds is None):
        return _places(rows.dims + columns.dims, (1, 1), (UNNAMED,))
    return _rows_and_columns(rows, columns, None)


def _metres(x: Coordinate) -> float:
    return _METRES.get(x.units.replace(" ", "").rstrip("s"), 1.0)


def _transposed(coordinate: Coordinate, dims: tuple[str, ...]) -> Coordinate:
    if coordinate.dims == dims:
        return coordinate
    bounds = None if coordinate.bounds is None else coordinate.bounds.swapaxes(0, 1)
    return Coordinate(dims, coordinate.values.T, bounds, coordinate.units)


def _separated(latitude: Coordinate, longitude: Coordinate) -> tuple[Coordinate, Coordinate] | None:
    """One-dimensional coordinates, if the two-dimensional ones only repeat them."""
    for dims in (latitude.dims, latitude.dims[::-1]) if len(latitude.dims) == 2 else ():
        parts = _transposed(latitude, dims), _transposed(longitude, dims[::-1])
        if all((np.abs(part.values - part.values[:, :1]) < 1e-5).all() for part in parts):
            rows, columns = (
                Coordinate(part.dims[:1], part.values[:, 0], _extremes(part), part.units) for part in parts
            )
            return rows, columns
    return None


def _extremes(part: Coordinate) -> Array | None:
    if part.bounds is None:
        return None
    corners = sphere.wrapped(part.bounds[:, 0], part.values[:, :1] - 180)
    return np.column_stack([corners.min(axis=1), corners.max(axis=1)])


def _rows_and_columns(y: Coordinate, x: Coordinate, projection: Projection | None) -> SourceGrid:
    check_size((y.values.size, x.values.size))
    if not (np.isfinite(y.values).all() and np.isfinite(x.values).all()):
        raise MmeError("its grid has missing coordinates. Repair them, or download the file again.")
    angular = projection is None or projection.rotated
    scale = 1.0 if angular else _metres(x)
    steps = [np.median(np.abs(np.diff(part.values))) for part in (y, x) if part.values.size > 1]

    def axis(part: Coordinate, role: str, closed: bool = False) -> tuple[Axis, Array, str]:
        bounds = None if part.bounds is None else part.bounds * scale
        width = scale * float(min(steps, default=0.01))
        return build_axis(
            role if angular else "length", part.values * scale, bounds, lone_width=width, closed=closed
        )

    columns, column_order, column_fault = axis(x, "longitude")
    rows, row_order, row_fault = axis(y, "latitude", columns.cyclic)
    kind = projection.kind if projection else _latlon_kind(rows, columns)
    unit, size = ("degrees", 1.0) if angular else ("km", 1e3)
    spacing = f"{rows.step / size:.3g} x {columns.step / size:.3g} {unit}"
    geometry, order = Rectilinear(rows, columns, projection), (row_order, column_order)
    shape = (y.values.size, x.values.size)
    return _grid(y.dims + x.dims, shape, kind, spacing, geometry, order, max(row_fault, column_fault))


def _latlon_kind(rows: Axis, columns: Axis) -> str:
    steps = np.diff(rows.centres)
    if len(steps) > 2 and np.ptp(steps) > 1e-7:
        count = round(180 / steps[len(steps) // 2] - 0.5)
        if 8 <= count <= 4000:
            from scipy.special import roots_legendre

            nodes = np.degrees(np.arcsin(roots_legendre(count)[0]))
            if np.abs(rows.centres[:, None] - nodes).min(axis=1).max() < 2e-3 * rows.step:
                return "Gaussian"
    even = all(len(axis) < 3 or np.ptp(np.diff(axis.centres)) < 0.02 * axis.step for axis in (rows, columns))
    return "regular" if even else "uneven latitude-longitude"


def _agreement(grid: SourceGrid, latitude: Coordinate, longitude: Coordinate) -> tuple[bool, bool]:
    """Whether a projection puts the centres, and the corners, where the file says that they are."""
    assert grid.geometry is not None
    boxes = np.unique(np.linspace(0, grid.geometry.size - 1, 500).astype(int))
    stored, centres, corners = grid.stored(boxes), grid.geometry.centres(boxes), grid.geometry.corners(boxes)
    # Latitudes are often given on another datum, which moves them by up to some 200 m.
    slack = 0.2 * sphere.radii(corners, centres) + 4e-5
    apart = sphere.length(sphere.to_vectors(latitude.values[stored], longitude.values[stored]) - centres)
    agreed = not (apart > slack).any() and bool(np.isfinite(centres).all())
    if latitude.bounds is None or longitude.bounds is None or latitude.bounds.shape != longitude.bounds.shape:
        return agreed, False
    stated = sphere.to_vectors(latitude.bounds[stored], longitude.bounds[stored])
    apart = sphere.length(stated[:, None] - corners[:, :, None]).min(axis=2).max(axis=1)
    return agreed, bool((apart <= slack).all())


def _mesh(latitude: Coordinate, longitude: Coordinate) -> SourceGrid:
    corners = None
    if (
        latitude.bounds is not None
        and longitude.bounds is not None
        and longitude.bounds.shape == latitude.bounds.shape
    ):
        possible = np.where(np.abs(latitude.bounds) <= 90.001, latitude.bounds, np.nan)
        corners = sphere.to_vectors(possible, longitude.bounds).reshape(latitude.values.size, -1, 3)
    mesh, fault = build_mesh(latitude.values, longitude.values, corners)
    kind = "curvilinear" if len(mesh.shape) == 2 else "unstructured"
    spacing = f"about {np.sqrt(np.median(mesh.areas()[mesh.usable()])) * 6371:.3g} km"
    return _grid(latitude.dims, mesh.shape, kind, spacing, mesh, tuple(map(np.arange, mesh.shape)), fault)


def _grid(
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    kind: str,
    spacing: str,
    geometry: Geometry,
    order: tuple[Array, ...],
    fault: str,
) -> SourceGrid:
    extent = extent_of(geometry)
    reach = "global" if extent == GLOBE else f"within {extent}"
    description = f"{kind} {' x '.join(map(str, shape))} ({spacing}, {reach})"
    notes = (f"the grid's bounds are {fault}, so they were rebuilt from the centres",) if fault else ()
    # A mesh's corners are too large to copy, and its areas tell two sets of them apart.
    boxes = (
        geometry
        if isinstance(geometry, Rectilinear)
        else (geometry.latitude, geometry.longitude, geometry.areas())
    )
    fingerprint = digest(shape, boxes, order)
    return SourceGrid(dims, shape, kind, description, fingerprint, geometry, order, notes=notes)
