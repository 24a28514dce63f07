"""Where a grid's boxes lie on the page: its projection, outline and graticule."""

from dataclasses import dataclass

import numpy as np
import pyproj
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mme.arrays import Array
from mme.figures.coastlines import coastlines
from mme.figures.style import INK, MUTED
from mme.figures.words import degrees
from mme.formats.space import centres, space_dims

_SMOOTH = 2.0
"""The longest edge, in degrees, that is drawn straight."""
_LABEL = {"size": 7, "color": MUTED}


@dataclass(frozen=True)
class Frame:
    """Boxes are split ``splits`` times each way, and ``corners`` (2, row, column) are in km."""

    projection: pyproj.Proj
    kind: str
    """``polar``, ``wide`` or ``regional`` for latitude-longitude grids; else ``native`` or ``curved``."""
    corners: Array
    splits: tuple[int, int]
    box: tuple[float, float, float, float]
    """West, east, south and north."""

    def place(self, longitude: Array | float, latitude: Array | float) -> Array:
        points = np.array(self.projection(*np.broadcast_arrays(longitude, latitude))) / 1000
        return np.where(np.isfinite(points), points, np.nan)

    def split(self, values: Array) -> Array:
        return values.repeat(self.splits[0], axis=0).repeat(self.splits[1], axis=1)

    @property
    def aspect(self) -> float:
        """Height over width."""
        return float(np.ptp(self.corners[1]) / np.ptp(self.corners[0]))


def frame_of(dataset: xr.Dataset) -> Frame:
    rows, columns = space_dims(dataset)
    if (rows, columns) == ("lat", "lon"):
        return _geographic(_edges(dataset, "lat").clip(-90, 90), _edges(dataset, "lon"))
    latitude, longitude = (field.values for field in centres(dataset))
    crs = _projected_crs(dataset)
    if crs is not None:
        metres = 1000 if dataset[columns].attrs.get("units") == "km" else 1
        projection = pyproj.Proj(crs, preserve_units=False)
        corners = np.array(np.meshgrid(_edges(dataset, columns), _edges(dataset, rows))) * metres
    else:
        middle = tuple(size // 2 for size in latitude.shape)
        projection = pyproj.Proj(proj="laea", lat_0=latitude[middle], lon_0=longitude[middle], R=6371000)
        corners = np.array([_between(_between(part).T).T for part in projection(longitude, latitude)])
    return Frame(projection, "native" if crs else "curved", corners / 1000, (1, 1), _box(latitude, longitude))


def _projected_crs(dataset: xr.Dataset) -> pyproj.CRS | None:
    if "crs" not in dataset.variables or not set(space_dims(dataset)) <= set(dataset.coords):
        return None
    try:
        crs = pyproj.CRS.from_cf(dataset["crs"].attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        return None
    return crs if crs.is_projected else None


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
    projection = pyproj.Proj(**terms, R=6371000)
    (rows, fine_latitudes), (columns, fine_longitudes) = _refined(latitudes), _refined(longitudes)
    # An edge exactly opposite the middle could land on either side of the page.
    fine_longitudes = fine_longitudes.clip(middle - 179.9999, middle + 179.9999)
    corners = np.array(projection(*np.meshgrid(fine_longitudes, fine_latitudes))) / 1000
    return Frame(projection, kind, corners, (rows, columns), (west, east, south, north))


def _refined(edges: Array) -> tuple[int, Array]:
    splits = int(np.ceil(np.abs(np.diff(edges)).max() / _SMOOTH))
    return splits, np.interp(np.arange((edges.size - 1) * splits + 1) / splits, np.arange(edges.size), edges)


def draw_frame(axes: Axes, frame: Frame) -> None:
    """Coastlines, the outline and labelled coordinates."""
    x, y = frame.corners
    (coast,) = axes.plot(*frame.place(*coastlines(*frame.box).T), color=INK, linewidth=0.4, gid="coastlines")
    coast.set_in_layout(False)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
    if frame.kind == "native":
        axes.spines[:].set_visible(True)
        axes.set_xlabel("Easting (km)", fontdict=_LABEL)
        axes.set_ylabel("Northing (km)", fontdict=_LABEL)
        axes.tick_params(labelsize=7, labelcolor=MUTED, length=2)
        axes.locator_params(nbins=5)
        return
    axes.set_axis_off()
    sides = [frame.corners[:, 0], frame.corners[:, -1]]
    sides += [] if frame.kind == "polar" else [frame.corners[:, :, 0], frame.corners[:, :, -1]]
    for side in sides:
        axes.plot(*side, color=INK, linewidth=0.6, clip_on=False)
    _draw_graticule(axes, frame)


def _ticks(low: float, high: float, most: int) -> Array:
    ticks = np.asarray(MaxNLocator(most, steps=[1, 1.5, 2, 3, 6, 10]).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def _draw_graticule(axes: Axes, frame: Frame) -> None:
    west, east, south, north = frame.box
    west, east = west + 1e-4, east - 1e-4
    polar = frame.kind == "polar"
    meridians = np.arange(-120, 181, 60) if polar else _ticks(west, east, 6 if frame.kind == "wide" else 5)
    parallels = _ticks(south + 1e-4, north - 1e-4, 3 if polar else 6)
    for parallel in parallels:
        line = frame.place(np.linspace(west, east, 361), parallel)
        axes.plot(*line, color=INK, linewidth=0.25, alpha=0.35)
        if polar:
            label = degrees(parallel, "NS")
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
            axes.annotate(
                label, tuple(frame.place(180, parallel)), ha="center", va="center", size=6, bbox=box
            )
        else:
            _label_end(axes, frame, line, degrees(parallel, "NS"))
    # Meridians are labelled where they are furthest apart.
    start, end = (north, south) if north <= 0 and frame.kind != "wide" else (south, north)
    for meridian in meridians:
        line = frame.place(meridian, np.linspace(start, end, 181))
        axes.plot(*line, color=INK, linewidth=0.25, alpha=0.35)
        _label_end(axes, frame, line, degrees(meridian, "EW"), across=frame.kind == "wide")


def _label_end(axes: Axes, frame: Frame, line: Array, label: str, *, across: bool = False) -> None:
    """Write just beyond the point where a line (2, point) enters the map."""
    low, high = frame.corners.min(axis=(1, 2))[:, None], frame.corners.max(axis=(1, 2))[:, None]
    slack = 1e-3 * (high - low)
    seen = line[:, ((line >= low - slack) & (line <= high + slack)).all(axis=0)]
    if seen.shape[1] < 2:
        return
    outward = np.array([0.0, -1.0]) if across else seen[:, 0] - seen[:, 1]
    right, up = outward / np.hypot(*outward)
    axes.annotate(
        label,
        tuple(seen[:, 0]),
        (3 * right, 3 * up),
        textcoords="offset points",
        ha="left" if right > 0.6 else "right" if right < -0.6 else "center",
        va="bottom" if up > 0.6 else "top" if up < -0.6 else "center",
        annotation_clip=False,
        size=7,
        color=MUTED,
    )
