"""Finding a variable's horizontal coordinates in a NetCDF file, whatever they are called."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.grids.geometry.projections import Projection

MOST_SOURCE_BOXES = 100_000_000
MOST_POINTS = 20_000_000
"""For a grid that gives each box its own coordinates, whose corners must all be held."""
_TIME = re.compile(r"(valid_|x)?times?(_counter)?|t|year|month", re.IGNORECASE)
_PLACES = re.compile(r"(geo_)?regions?|stations?|locations?|sites?|country|basin", re.IGNORECASE)
_NAME = r"(nav_|x|c|t|g|grid_center_)?{}s?(_?\d+|cell)?"
_SIGNS = {
    # Standard names, units and variable names, from the strongest sign to the weakest.
    "latitude": ("latitude", r"degrees?_?n(orth)?", _NAME.format("lat(itude)?")),
    "longitude": ("longitude", r"degrees?_?e(ast)?", _NAME.format("lon(g|gitude)?")),
    "y": ("projection_y_coordinate|grid_latitude", "", r"rlat|grid_latitude|yc?|projection_y.*|northing"),
    "x": ("projection_x_coordinate|grid_longitude", "", r"rlon|grid_longitude|xc?|projection_x.*|easting"),
}


@dataclass(frozen=True, eq=False)
class Coordinate:
    """Values in float64, with NaN for missing ones, and angles in degrees."""

    dims: tuple[str, ...]
    values: Array
    bounds: Array | None
    units: str


def attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def is_time(dataset: Any, dim: str) -> bool:
    units = attribute(dataset.variables[dim], "units") if dim in dataset.variables else ""
    return bool(_TIME.fullmatch(dim)) or " since " in units


def check_size(shape: tuple[int, ...], most: int = MOST_SOURCE_BOXES) -> None:
    if math.prod(shape) > most:
        raise MmeError(
            f"its grid has {' x '.join(f'{size:,}' for size in shape)} boxes, and its kind may have "
            f"{most:,}. Cut or coarsen it first, as with `cdo sellonlatbox` or `cdo gridboxmean`."
        )


def find_coordinate(dataset: Any, variable: Any, role: str) -> Coordinate | None:
    """The variable's ``latitude`` or ``longitude``, or its projection's ``y`` or ``x``."""
    named = attribute(variable, "coordinates").split()
    ranked = []
    for name, candidate in dataset.variables.items():
        if name == variable.name and role in "yx":
            continue
        if not set(candidate.dimensions) <= set(variable.dimensions):
            continue
        dims = tuple(dim for dim in candidate.dimensions if not is_time(dataset, dim))
        sign = _sign(candidate, role)
        if sign and len(dims) in ((1,) if role in "yx" else (1, 2)) and _is_numeric(candidate):
            ranked.append((sign, name in named or name in dims, name, dims))
    if not ranked:
        return None
    *_, name, dims = max(ranked)
    found = dataset.variables[name]
    check_size(tuple(len(dataset.dimensions[dim]) for dim in dims), MOST_POINTS)
    units = attribute(found, "units").lower()
    scale = 180 / np.pi if units.startswith("rad") else 1.0
    bounds = _bounds(dataset, found, dims)
    return Coordinate(dims, _read(found, dims) * scale, None if bounds is None else bounds * scale, units)


def _is_numeric(variable: Any) -> bool:
    return getattr(variable.dtype, "kind", "") in ("f", "i", "u")


def _sign(variable: Any, role: str) -> int:
    """How strongly a variable claims a role; 0 if it does not."""
    texts = (
        attribute(variable, "standard_name"),
        attribute(variable, "units").replace(" ", "_"),
        variable.name,
    )
    if role not in "yx" and texts[0].startswith(("grid_", "projection_")):
        return 0
    for strength, pattern, text in zip((4, 3, 2), _SIGNS[role], texts, strict=True):
        if text and re.fullmatch(pattern, text, re.IGNORECASE):
            return strength
    if role in "yx":
        return int(attribute(variable, "axis").lower() == role)
    return int(attribute(variable, "long_name").lower() == role)


def _read(variable: Any, dims: tuple[str, ...]) -> Array:
    """The values over ``dims``. Joining files often gives coordinates a time axis; its first step serves."""
    kept = [dim for dim in variable.dimensions if dim in dims]
    masking, scaling = variable.mask, variable.scale
    variable.set_auto_maskandscale(True)
    try:
        values = variable[tuple(slice(None) if dim in dims else 0 for dim in variable.dimensions)]
    finally:
        variable.set_auto_mask(masking)
        variable.set_auto_scale(scaling)
    values = np.ma.asarray(values, dtype=float)
    if {"valid_min", "valid_max", "valid_range"} & {*variable.ncattrs()} and not attribute(
        variable, "scale_factor"
    ):
        # Shifted longitudes keep the valid range that they had.
        fills = [
            float(variable.getncattr(n)) for n in ("_FillValue", "missing_value") if attribute(variable, n)
        ]
        values.mask = np.ma.getmaskarray(values) & ((np.abs(values.data) > 720) | np.isin(values.data, fills))
    values = np.ma.filled(values, np.nan)
    return np.ascontiguousarray(values.transpose([kept.index(dim) for dim in dims]))


def _bounds(dataset: Any, coordinate: Any, dims: tuple[str, ...]) -> Array | None:
    name = coordinate.name
    guesses = (f"{name}_bnds", f"{name}_bounds", f"{name}_vertices", f"vertices_{name}", f"bounds_{name}")
    for guess in (attribute(coordinate, "bounds"), *guesses):
        found = dataset.variables.get(guess)
        if found is not None and _is_numeric(found) and found.size and set(dims) < set(found.dimensions):
            others = [dim for dim in found.dimensions if dim not in dims and not is_time(dataset, dim)]
            if others:
                return _read(found, (*dims, others[-1]))
    return None


def find_projection(dataset: Any, variable: Any) -> Projection | None:
    """The variable's grid mapping, or the file's only one; None for plain latitude and longitude."""
    named = attribute(variable, "grid_mapping").partition(":")[0]
    mappings = [other for other in dataset.variables.values() if attribute(other, "grid_mapping_name")]
    if named in dataset.variables:
        mappings = [dataset.variables[named]]
    if len(mappings) != 1 or attribute(mappings[0], "grid_mapping_name") == "latitude_longitude":
        return None
    return Projection.of({name: mappings[0].getncattr(name) for name in mappings[0].ncattrs()})


def find_places(dataset: Any, variable: Any) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """The dimension (if any) and the names of the regions or stations that a variable is given for."""
    dims = tuple(dim for dim in variable.dimensions if _PLACES.fullmatch(dim))[:1]
    for name, other in dataset.variables.items():
        characters = getattr(other.dtype, "kind", "") == "S"
        if not (characters or other.dtype is str) or other.dimensions[: other.ndim - characters] != dims:
            continue
        if (
            _PLACES.match(name)
            or attribute(other, "standard_name") == "region"
            or attribute(other, "cf_role")
        ):
            labels = np.atleast_1d(np.ma.filled(other[...], b""))
            if labels.dtype.kind == "S":
                rows = labels.reshape(-1, labels.shape[-1])
                labels = np.array([b"".join(row).decode(errors="replace") for row in rows])
            return dims, tuple(str(label).strip() for label in labels)
    if dims:
        numbers = dataset.variables[dims[0]][:] if dims[0] in dataset.variables else None
        count = len(dataset.dimensions[dims[0]])
        return dims, tuple(map(str, range(1, count + 1) if numbers is None else numbers))
    return None
