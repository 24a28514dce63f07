"""One box or region of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.errors import MmeError, listing
from mme.figures.words import degrees, plain
from mme.formats.files import name_of
from mme.formats.space import EARTH_RADIUS, area_weights, centres, space_dims
from mme.formats.status import Status

At = str | Sequence[float]
_ANGLE = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*°?\s*"


@dataclass(frozen=True)
class Place:
    index: dict[str, int]
    name: str

    def of(self, dataset: xr.Dataset) -> xr.Dataset:
        """The place's values, which are read only when used."""
        return dataset.isel(self.index)


def is_grid(dataset: xr.Dataset) -> bool:
    return len(space_dims(dataset)) == 2


def place_at(dataset: xr.Dataset, position: int, note: str = "") -> Place:
    """The place at a position in the flattened space."""
    indices = map(int, np.unravel_index(position, dataset["cell_area"].shape))
    index = dict(zip(space_dims(dataset), indices, strict=True))
    if "region" in index:
        name = plain(dataset["region"].values[position])
        return Place(index, ("the area mean" if name == "domain" else name) + note)
    latitude, longitude = (float(field.isel(index)) for field in centres(dataset))
    return Place(index, f"{degrees(latitude, 'NS')}, {degrees(longitude, 'EW')}{note}")


def find_place(dataset: xr.Dataset, at: At | None) -> Place:
    """The box that holds a point, the region of a name, or else a typical one."""
    if at is None:
        return _typical(dataset)
    if "region" not in dataset.dims:
        return place_at(dataset, _box_at(dataset, *_parse_point(at)))
    names = [str(name) for name in dataset["region"].values]
    folded = [name.casefold() for name in names]
    if str(at).strip().casefold() not in folded:
        raise MmeError(f"{name_of(dataset)} has no region {at!r}. Give --at one of: {listing(names, 30)}.")
    return place_at(
        dataset, names.index(str(at)) if at in names else folded.index(str(at).strip().casefold())
    )


def with_values(dataset: xr.Dataset, place: Place) -> xr.Dataset:
    """A fit or a posterior at a place, which must have a result."""
    here = place.of(dataset)
    field = next((here[name] for name in ("change_mean", "run_mean", "simulated") if name in here), None)
    if field is not None and field.isnull().all():
        cause = f" ({flag_of(here)})" if flag_of(here) else ""
        raise MmeError(f"{name_of(dataset)} has no values at {place.name}{cause}. Choose another with --at.")
    return here


def flag_of(here: xr.Dataset) -> str:
    """What is wrong at one place; empty if nothing."""
    status = Status(int(here["status"])) if "status" in here else Status.OK
    return "" if status == Status.OK else f"flagged: {status.name.lower().replace('_', ' ')}"


def _parse_point(at: At) -> tuple[float, float]:
    text = (at if isinstance(at, str) else ",".join(map(str, np.ravel(at)))).replace("\u2212", "-")
    match = re.fullmatch(rf"{_ANGLE}([NS]?)\s*[,; ]{_ANGLE}([EW]?)\s*", text, re.IGNORECASE)
    if not match or abs(float(match[1])) > 90 or abs(float(match[3])) > 360:
        raise MmeError(f"--at must be a latitude and a longitude, such as 51.5,-0.1 or 33S,151E, not {at!r}.")
    latitude, longitude = (
        -abs(float(match[part])) if match[part + 1].upper() in ("S", "W") else float(match[part])
        for part in (1, 3)
    )
    return latitude, longitude


def _box_at(dataset: xr.Dataset, latitude: float, longitude: float) -> int:
    latitudes, longitudes = (field.values for field in centres(dataset))
    across = (longitudes - longitude + 180) % 360 - 180
    if {"lat_bnds", "lon_bnds"} <= set(dataset.variables) and space_dims(dataset) == ("lat", "lon"):
        (south, north), (west, east) = (np.sort(dataset[f"{dim}_bnds"].values).T for dim in ("lat", "lon"))
        inside = np.outer((south <= latitude) & (latitude <= north), (longitude - west) % 360 <= east - west)
    else:
        inside = None
    near, far = np.radians(latitude), np.radians(latitudes)
    haversine = (
        np.sin((far - near) / 2) ** 2 + np.cos(near) * np.cos(far) * np.sin(np.radians(across) / 2) ** 2
    )
    distance = 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))
    if inside is None:
        inside = distance <= np.sqrt(dataset["cell_area"].values)
    if not inside.any():
        raise MmeError(
            f"{degrees(latitude, 'NS')}, {degrees(longitude, 'EW')} is outside the grid of "
            f"{name_of(dataset)}, whose nearest box is at {place_at(dataset, int(distance.argmin())).name}. "
            "--at takes the latitude first."
        )
    return int(np.where(inside, distance, np.inf).argmin())


def _typical(dataset: xr.Dataset) -> Place:
    """The place whose change is the median by area, unflagged if any is."""
    if dataset["cell_area"].size == 1:
        return place_at(dataset, 0)
    dims, noun = space_dims(dataset), "region" if "region" in dataset.dims else "box"
    if "change_mean" in dataset:
        field, note = dataset["change_mean"], f" (the {noun} with the median change)"
    else:
        field = next(field for field in dataset.data_vars.values() if set(dims) < set(field.dims))
        others = [dim for dim in field.dims if dim not in dims]
        field, note = field.isel(dict.fromkeys(others[:1], 0)).mean(others[1:]), f" (a typical {noun})"
    values = field.transpose(*dims).values.ravel()
    usable = np.isfinite(values)
    if "status" in dataset and (fine := usable & (dataset["status"].values.ravel() == Status.OK)).any():
        usable = fine
    order = np.argsort(np.where(usable, values, np.inf), kind="stable")
    area = np.cumsum((area_weights(dataset).ravel() * usable)[order])
    return place_at(dataset, int(order[np.searchsorted(area, area[-1] / 2)]), note)
