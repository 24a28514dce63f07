"""Named regions: the built-in sets, GeoJSON and shapefiles."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mme.arrays import Array
from mme.errors import MmeError, listing, warn
from mme.grids.geometry.extents import GLOBE, Box
from mme.grids.settings import REGION_SETS
from mme.grids.targets.outlines import closed_ring, equal_area, on_one_turn
from mme.grids.targets.sets import defined_regions

_NAME_COLUMNS = ("name", "region", "label", "acronym", "abbrev", "abbrevs", "admin", "name_en")
_AREAS = ("Polygon", "MultiPolygon")

Features = tuple[list[Any], Sequence[Mapping[str, Any]], str | None]
"""Shapes, the properties of each, and their coordinate system if it is stated."""


def load_regions(source: Any, domain: Box | None) -> dict[str, Any]:
    """Each region's part of the domain, as a polygon in the plane of longitude and sine of latitude."""
    if source in REGION_SETS:
        outlines = {name: equal_area(shape) for name, shape in defined_regions(source).items()}
    else:
        outlines = _from_file(Path(source))
    if domain is not None and domain != GLOBE:
        frame = equal_area(shapely.box(domain.west, domain.south, domain.east, domain.north))
        outlines = {name: outline.intersection(frame) for name, outline in outlines.items()}
    outlines = {name: outline for name, outline in outlines.items() if outline.area > 1e-14}
    if not outlines:
        raise MmeError(f"No region of --regions {source} has any area in the domain. Check both options.")
    return outlines


def _from_file(path: Path) -> dict[str, Any]:
    reader = _read_shapefile if path.suffix.lower() in (".shp", ".zip", ".gpkg") else _read_geojson
    shapes, properties, crs = reader(path)
    parts: dict[str, list[Any]] = {}
    skipped = []
    for name, shape in zip(_names(properties, path), shapes, strict=True):
        pieces = shapely.get_parts(shapely.get_parts(shape))
        polygons = [piece for piece in pieces if piece.geom_type in _AREAS and not piece.is_empty]
        parts.setdefault(name, []).extend(_in_degrees(polygon, crs, path) for polygon in polygons)
        skipped += [name] * (not polygons)
    if len(skipped) == len(shapes):
        raise MmeError(f"--regions {path} has no polygons. Points and lines have no area to average over.")
    if skipped:
        warn(f"--regions {path}: left out {listing(skipped)}, which are not polygons.")
    return {name: equal_area(shapely.union_all(polygons)) for name, polygons in parts.items() if polygons}


def _read_geojson(path: Path) -> Features:
    try:
        document = json.loads(path.read_bytes())
        features = document.get("features", [document if "geometry" in document else {"geometry": document}])
        shapes = [feature["geometry"] and shapely.geometry.shape(feature["geometry"]) for feature in features]
        properties = [{**(feature.get("properties") or {}), "id": feature.get("id")} for feature in features]
        return shapes, properties, (document.get("crs") or {}).get("properties", {}).get("name")
    except (
        ValueError,
        TypeError,
        KeyError,
        IndexError,
        AttributeError,
        shapely.errors.ShapelyError,
    ) as error:
        raise MmeError(
            f"--regions {path} is not valid GeoJSON ({error}). Give GeoJSON, or a shapefile's .shp or .zip."
        ) from None


def _read_shapefile(path: Path) -> Features:
    from pyogrio import raw

    try:
        meta, _, shapes, columns = raw.read(path.absolute(), force_2d=True)
    except (RuntimeError, ValueError) as error:
        raise MmeError(
            f"--regions {path} cannot be read ({str(error).partition(';')[0].rstrip('.')}). "
            "A shapefile needs its .shx and .dbf files beside it."
        ) from None
    shapes = [] if shapes is None else list(shapely.from_wkb(shapes, on_invalid="ignore"))
    rows = [
        {name: column[row] for name, column in zip(meta["fields"], columns, strict=True)}
        for row in range(len(shapes))
    ]
    return shapes, rows, meta["crs"]


def _names(properties: Sequence[Mapping[str, Any]], path: Path) -> list[str]:
    """A column with a usual name, else one of text that differs between features, else numbers."""
    keys = list({key: None for row in properties for key in row})
    columns = {key: [row.get(key) for row in properties] for key in keys}
    usual = [key for name in _NAME_COLUMNS for key in keys if key.lower() == name]
    distinct = [
        key
        for key, column in sorted(
            columns.items(), key=lambda item: not item[0].lower().endswith(("name", "nm"))
        )
        if all(isinstance(value, str) for value in column) and len(set(column)) == len(column)
    ]
    key = next(iter(usual + distinct), None)
    if key is None and len(properties) == 1:
        return [path.stem]
    values = columns[key] if key else [None] * len(properties)
    return [
        str(value if value is not None else "").strip() or f"region {n}" for n, value in enumerate(values, 1)
    ]


def _in_degrees(polygon: Any, crs: str | None, path: Path) -> Any:
    """A valid polygon in longitude and latitude, between 180 W and 180 E."""
    transformer = _transformer(crs, path)
    if transformer is not None:
        polygon = shapely.segmentize(polygon, polygon.length / 500 or 1.0)
    shapes = []
    for ring in (polygon.exterior, *polygon.interiors):
        x, y = shapely.get_coordinates(ring).T
        if transformer is not None:
            x, y = transformer.transform(x, y)
        if not ((np.abs(y) <= 90.001) & (np.abs(x) <= 720)).all():
            raise MmeError(
                f"--regions {path} has coordinates that are not longitude then latitude in degrees. "
                "Convert it, or put the shapefile's .prj beside it."
            )
        x = np.unwrap(x, period=360) if transformer is not None else _across_date_line(x, path)
        shapes.append(on_one_turn(closed_ring(x, np.clip(y, -90, 90), 90.0)))
    return shapes[0].difference(shapely.union_all(shapes[1:])) if len(shapes) > 1 else shapes[0]


def _across_date_line(longitude: Array, path: Path) -> Array:
    """Edges are straight in longitude, but one from 170 to -170 surely takes the short way."""
    steps = np.diff(longitude)
    crossing = (np.abs(steps) > 270) & (np.abs(steps) < 359.99)
    if crossing.any():
        warn(
            f"--regions {path}: edges that span over 270 degrees of longitude were taken the short way round."
        )
    return longitude - 360 * np.concatenate([[0], np.cumsum(np.sign(steps) * crossing)])


def _transformer(crs: str | None, path: Path) -> Any:
    """From a projected system to longitude and latitude; None if the coordinates are those already."""
    if crs is None:
        return None
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
        return None if system.is_geographic else _from_projected(system)
    except pyproj.exceptions.ProjError:
        raise MmeError(f"--regions {path} has an unknown coordinate system. Convert it to WGS 84.") from None


@cache
def _from_projected(system: Any) -> Any:
    import pyproj

    # Grids are placed on their own datum too, so a region and a grid in one system line up.
    return pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
