"""Where a grid's boxes lie on the page, in the projection that suits it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyproj
import xarray as xr
from scipy.spatial import KDTree

from mme.arrays import Array
from mme.formats.space import EARTH_RADIUS, centres, space_dims

Projection = Callable[[Array, Array], Array]
"""From longitude and latitude to (x, y)."""
_SMOOTH = 2.0
"""The longest edge, in degrees, that is drawn straight."""


@dataclass(frozen=True)
class Frame:
    """A mesh of quadrilaterals, whose ``corners`` (2, row + 1, column + 1) are in km or rotated degrees."""

    projection: Projection
    kind: str
    """``polar``, ``wide`` or ``regional`` for latitude and longitude; else ``projected``, ``rotated``
    or ``curved``."""
    corners: Array
    source: Array
    """The position in the flattened grid of the box that fills each quadrilateral; -1 for none."""
    box: tuple[float, float, float, float]
    """West, east, south and north."""

    def place(self, longitude: Array | float, latitude: Array | float) -> Array:
        points = self.projection(*np.broadcast_arrays(longitude, latitude))
        return np.where(np.isfinite(points), points, np.nan)

    def spread(self, values: Array) -> Array:
        """A field's value in each quadrilateral."""
        return np.append(values, np.nan)[self.source]

    @property
    def aspect(self) -> float:
        """Height over width."""
        return float(np.ptp(self.corners[1]) / np.ptp(self.corners[0]))


def frame_of(dataset: xr.Dataset) -> Frame:
    rows, columns = space_dims(dataset)
    if (rows, columns) == ("lat", "lon"):
        return _geographic(_edges(dataset, "lat").clip(-90, 90), _edges(dataset, "lon"))
    latitude, longitude = (field.values for field in centres(dataset))
    source, box = np.arange(latitude.size).reshape(latitude.shape), _box(latitude, longitude)
    if (crs := _own_crs(dataset)) is not None:
        corners = np.array(np.meshgrid(_edges(dataset, columns), _edges(dataset, rows)))
        if not crs.is_projected:
            return Frame(_rotation(crs, corners[0].mean()), "rotated", corners, source, box)
        corners /= 1 if dataset[columns].attrs.get("units") == "km" else 1000
        return Frame(_in_km(pyproj.Proj(crs, preserve_units=False)), "projected", corners, source, box)
    middle, points = tuple(size // 2 for size in latitude.shape), _unit_vectors(latitude, longitude)
    if min(latitude.shape) == 1 or (points @ points[middle]).min() < 0.3:
        return _resampled(latitude, longitude, dataset["cell_area"].values)
    projection = _in_km(
        pyproj.Proj(proj="laea", lat_0=latitude[middle], lon_0=longitude[middle], R=EARTH_RADIUS)
    )
    corners = np.array([_between(_between(part).T).T for part in projection(longitude, latitude)])
    return Frame(projection, "curved", corners, source, box)


def _in_km(projection: pyproj.Proj) -> Projection:
    return lambda longitude, latitude: np.array(projection(longitude, latitude)) / 1000


def _rotation(crs: pyproj.CRS, middle: float) -> Projection:
    """To rotated degrees, with the longitudes within half a turn of ``middle``."""
    transformer = pyproj.Transformer.from_crs(crs.source_crs, crs, always_xy=True)

    def rotate(longitude: Array, latitude: Array) -> Array:
        x, y = np.array(transformer.transform(longitude, latitude))
        with np.errstate(invalid="ignore"):
            offset = (x - middle + 180) % 360 - 180
        # Without a gap, a coast that crosses the far meridian would be joined across the map.
        return np.array([np.where(np.abs(offset) < 178, middle + offset, np.nan), y])

    return rotate


def _unit_vectors(latitude: Array, longitude: Array) -> Array:
    up, along = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(up) * np.cos(along), np.cos(up) * np.sin(along), np.sin(up)], axis=-1)


def _resampled(latitude: Array, longitude: Array, area: Array) -> Frame:
    """For cells in no order, or a curved grid round the globe: each pixel shows the nearest box."""
    west, east, south, north = _box(latitude, longitude)
    if east - west > 359:
        west, east = -180, 180
    latitudes, longitudes = np.linspace(south, north, 361), np.linspace(west, east, 721)
    pixels = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in (latitudes, longitudes)), indexing="ij")
    distance, nearest = KDTree(_unit_vectors(latitude, longitude).reshape(-1, 3)).query(
        _unit_vectors(*pixels)
    )
    reach = 1.5 * np.sqrt(area.ravel()[nearest]) / EARTH_RADIUS
    return replace(_geographic(latitudes, longitudes), source=np.where(distance <= reach, nearest, -1))


def _own_crs(dataset: xr.Dataset) -> pyproj.CRS | None:
    if "crs" not in dataset.variables or not set(space_dims(dataset)) <= set(dataset.coords):
        return None
    try:
        crs = pyproj.CRS.from_cf(dataset["crs"].attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        return None
    return crs if crs.is_projected or crs.is_derived else None


def _edges(dataset: xr.Dataset, dim: str) -> Array:
    values = dataset[dim].values.astype(float)
    name = dataset[dim].attrs.get("bounds", dataset[dim].encoding.get("bounds"))
    if name not in dataset.variables:
        return _between(values)
    bounds = np.sort(dataset[name].values, axis=1)[:, :: 1 if values[0] <= values[-1] else -1]
    return np.r_[bounds[:, 0], bounds[-1, 1]]


def _between(values: Array) -> Array:
    """Edges half-way between centres, along the first axis."""
    if len(values) == 1:
        return np.concatenate([values - 0.5, values + 0.5])
    padded = np.concatenate([2 * values[:1] - values[1:2], values, 2 * values[-1:] - values[-2:-1]])
    return (padded[1:] + padded[:-1]) / 2


def _box(latitude: Array, longitude: Array) -> tuple[float, float, float, float]:
    """A box that holds a curved grid with room to spare."""
    middle = longitude[tuple(size // 2 for size in longitude.shape)]
    offsets = (longitude - middle + 180) % 360 - 180
    margin = 1 + 0.15 * np.ptp(latitude)
    west, east = max(offsets.min() - 2 * margin, -180), min(offsets.max() + 2 * margin, 180)
    return middle + west, middle + east, max(latitude.min() - margin, -90), min(latitude.max() + margin, 90)


def _geographic(latitudes: Array, longitudes: Array) -> Frame:
    west, east, south, north = longitudes.min(), longitudes.max(), latitudes.min(), latitudes.max()
    middle = (west + east) / 2
    if east - west > 359 and (south >= 15 or north <= -15):
        kind, terms = "polar", {"proj": "stere", "lat_0": np.sign(north) * 90, "lon_0": 0}
    elif east - west > 150 or north - south > 120:
        kind, terms = "wide", {"proj": "eqearth", "lon_0": middle, "over": True}
    elif max(-south, north) > 66:
        kind, terms = "regional", {"proj": "laea", "lat_0": (south + north) / 2, "lon_0": middle}
    else:
        kind, terms = "regional", {"proj": "eqc", "lat_ts": (south + north) / 2, "lon_0": middle}
    projection = _in_km(pyproj.Proj(**terms, R=EARTH_RADIUS))
    (rows, fine_latitudes), (columns, fine_longitudes) = _refined(latitudes), _refined(longitudes)
    # An edge exactly opposite the middle could land on either side of the page.
    fine_longitudes = fine_longitudes.clip(middle - 179.9999, middle + 179.9999)
    corners = projection(*np.meshgrid(fine_longitudes, fine_latitudes))
    boxes = np.arange((latitudes.size - 1) * (longitudes.size - 1)).reshape(latitudes.size - 1, -1)
    source = boxes.repeat(rows, axis=0).repeat(columns, axis=1)
    return Frame(projection, kind, corners, source, (west, east, south, north))


def _refined(edges: Array) -> tuple[int, Array]:
    splits = int(np.ceil(np.abs(np.diff(edges)).max() / _SMOOTH))
    return splits, np.interp(np.arange((edges.size - 1) * splits + 1) / splits, np.arange(edges.size), edges)
