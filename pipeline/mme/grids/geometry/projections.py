"""Between a projected grid's own coordinates and latitude and longitude."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.grids.geometry.sphere import to_degrees, to_vectors

ROTATED = "rotated_latitude_longitude"
_KINDS = {
    ROTATED: "rotated-pole",
    "lambert_conformal_conic": "Lambert",
    "transverse_mercator": "transverse Mercator",
}


@dataclass(frozen=True)
class Projection:
    """A CF grid mapping. Latitude and longitude are on the mapping's own datum."""

    items: tuple[tuple[str, Any], ...]

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "Projection":
        plain = {name: np.asarray(value).tolist() for name, value in attributes.items() if name[0] != "_"}
        plain.pop("coordinates", None)
        return cls(tuple(sorted((k, tuple(v) if isinstance(v, list) else v) for k, v in plain.items())))

    @property
    def attributes(self) -> dict[str, Any]:
        return dict(self.items)

    @property
    def rotated(self) -> bool:
        return self.attributes.get("grid_mapping_name") == ROTATED

    @property
    def kind(self) -> str:
        name = str(self.attributes.get("grid_mapping_name", "projected"))
        return _KINDS.get(name, name.replace("_", " "))

    def in_metres(self, unit: float) -> "Projection":
        """CF gives the false origin in the units of x and y, which are ``unit`` metres (Appendix F)."""
        try:
            origin = {name: float(value) * unit for name, value in self.items if name.startswith("false_")}
        except (TypeError, ValueError):
            return self
        # Some files give metres all the same, which shows as an origin far off the Earth.
        if unit == 1 or max(map(abs, origin.values()), default=0) > 1e8:
            return self
        return Projection.of(self.attributes | origin)

    def usable(self) -> bool:
        """Whether the attributes define a projection."""
        try:
            self.to_sphere(np.zeros(1), np.zeros(1))
        except (KeyError, TypeError, ValueError, RuntimeError):
            return False
        return True

    def to_sphere(self, y: Array, x: Array) -> Array:
        if self.rotated:
            return to_vectors(y, x) @ self._rotation()
        y, x = np.broadcast_arrays(y, x)
        longitude, latitude = _proj(self.items)(x, y, inverse=True)
        known = np.isfinite(latitude)
        return to_vectors(np.where(known, latitude, np.nan), np.where(known, longitude, np.nan))

    def from_sphere(self, points: Array) -> tuple[Array, Array]:
        """``y`` and ``x``; NaN where the projection does not reach."""
        if self.rotated:
            return to_degrees(points @ self._rotation().T)
        x, y = _proj(self.items)(*to_degrees(points)[::-1])
        # Far from its centre a projection can fold back on to the grid.
        true = np.abs(self.to_sphere(y, x) - points).max(axis=-1) < 1e-6
        return np.where(true, y, np.nan), np.where(true, x, np.nan)

    def _rotation(self) -> Array:
        """Its rows are the rotated axes, in true coordinates."""
        given = self.attributes
        latitude, longitude = (float(given[f"grid_north_pole_{name}"]) for name in ("latitude", "longitude"))
        pole, origin = to_vectors(np.array([latitude, latitude + 90]), np.array(longitude))
        turn = np.radians(float(given.get("north_pole_grid_longitude", 0.0)))
        first = np.cos(turn) * origin - np.sin(turn) * np.cross(pole, origin)
        return np.stack([first, np.cross(pole, first), pole])


@cache
def _proj(items: tuple[tuple[str, Any], ...]) -> Any:
    import pyproj

    crs = pyproj.CRS.from_cf(dict(items))
    if not crs.is_projected:
        raise ValueError("not a projection")
    return pyproj.Proj(crs, preserve_units=False)


BRITISH_NATIONAL_GRID = Projection.of(
    {
        "grid_mapping_name": "transverse_mercator",
        "longitude_of_prime_meridian": 0.0,
        "semi_major_axis": 6377563.396,
        "semi_minor_axis": 6356256.909,
        "longitude_of_central_meridian": -2.0,
        "latitude_of_projection_origin": 49.0,
        "false_easting": 400000.0,
        "false_northing": -100000.0,
        "scale_factor_at_central_meridian": 0.9996012717,
    }
)
