"""Results as a table, with a row for each region or box."""

from collections.abc import Iterator, Mapping
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError
from mme.figures.places import At, find_place
from mme.formats.ensemble import labels
from mme.formats.files import kind_of, name_of
from mme.formats.space import centres, space_dims
from mme.formats.status import Status

BY = {
    "posterior": ("place", "year", "model"),
    "skill": ("method", "place", "model"),
    "budget": ("place",),
    "sensitivity": ("place",),
}
"""What a row can stand for; the first is the default."""
_SPREAD = {"quantile": "q", "threshold": "above_", "test": "", "factor": "x", "return_period": "every_"}
"""Dims that become several columns, and what goes before each label."""
_DIMS = {"year": "time", "model": "model", "method": "method"}


def at_places(dataset: xr.Dataset, at: Any) -> xr.Dataset:
    """The dataset with a dim ``place`` for its space; itself if ``at`` names no place."""
    if isinstance(at, Mapping):
        wanted = [(str(name), where) for name, where in at.items()]
    else:
        items: list[Any] = [] if at is None else [at] if isinstance(at, str) else list(at)
        is_point = bool(items) and all(isinstance(item, Real) for item in items)
        wanted = [_named(dataset, item) for item in ([items] if is_point else items)]
    if not wanted:
        return dataset
    places = [find_place(dataset, where) for _, where in wanted]
    chosen = dataset.isel(
        {dim: xr.Variable("place", [p.index[dim] for p in places]) for dim in places[0].index}
    )
    return chosen.assign_coords(place=labels("place", (name for name, _ in wanted), "place"))


def _named(dataset: xr.Dataset, at: At) -> tuple[str, At]:
    """A place's name, which is the text before any ``=``, and where it is."""
    if not isinstance(at, str):
        return ",".join(map(str, at)), at
    name, _, where = at.rpartition("=")
    is_region = "region" in dataset.dims and at in dataset["region"].values
    return (name.strip(), where) if name and not is_region else (at.strip(), at)


def row_dims(dataset: xr.Dataset, by: str | None, *, with_places: bool) -> tuple[str, ...]:
    kind = kind_of(dataset)
    by = by or ("place" if with_places else BY[kind][0])
    if by not in BY[kind]:
        raise MmeError(f"--by must be one of {', '.join(BY[kind])} for a {kind} file, not {by!r}.")
    if kind == "skill" and with_places and by != "place":
        raise MmeError(f"Scores by {by} are over the whole area. Leave out --by, for those of each place.")
    space = space_dims(dataset) if kind != "skill" or by == "place" else ()
    leading = {"skill": ("method",), "sensitivity": ("case",)}.get(kind, ())
    return tuple(dict.fromkeys([*leading, *space, *([_DIMS[by]] if by in _DIMS else [])]))


def table_of(dataset: xr.Dataset, dims: tuple[str, ...]) -> pd.DataFrame:
    values = {name: _spread_out(column, dims) for name, column in result_columns(dataset, dims)}
    if not values:
        by = {dim: name for name, dim in _DIMS.items()}.get(dims[-1], "place")
        raise MmeError(f"{name_of(dataset)} has no results by {by}. Leave out --by.")
    columns = _keys(dataset, dims) | values
    if "status" in dataset:
        names = np.array([status.name.lower() for status in Status], dtype=object)
        columns["status"] = names[_spread_out(dataset["status"], dims).astype(int)]
    context = {name: np.array(text, object) for name, text in context_of(dataset).items() if name not in dims}
    if "case_method" in dataset.variables:
        context["method"] = _spread_out(dataset["case_method"], dims)
    shape = [dataset.sizes[dim] for dim in dims]
    return pd.DataFrame({name: np.broadcast_to(c, shape).ravel() for name, c in (columns | context).items()})


def _spread_out(field: xr.DataArray, dims: tuple[str, ...]) -> Array:
    """The values, with a length of one along any of ``dims`` that they lack."""
    return field.variable.set_dims(dims).values


def _keys(dataset: xr.Dataset, dims: tuple[str, ...]) -> dict[str, Any]:
    keys = {}
    for dim in dims:
        name = "year" if dim == "time" else dim
        if name in dataset.coords:
            keys[name] = _spread_out(dataset[name], dims)
    space = space_dims(dataset)
    if "lat" in dataset.coords and space[0] in dims:
        for name, field in zip(("lat", "lon"), centres(dataset), strict=True):
            keys[name] = _spread_out(field, dims)
    return keys


def result_columns(dataset: xr.Dataset, dims: tuple[str, ...]) -> Iterator[tuple[str, xr.DataArray]]:
    for name, field in dataset.data_vars.items():
        extra = [str(dim) for dim in field.dims if dim not in dims]
        if name in ("cell_area", "status") or not set(dims) <= set(field.dims) or set(extra) - set(_SPREAD):
            continue
        if str(name).startswith("unbounded_"):
            continue
        stem = (
            str(name)
            .removesuffix("_by_box")
            .removesuffix("_by_model")
            .removesuffix("_quantile")
            .removesuffix("_exceedance")
        )
        for indices in product(*(range(field.sizes[dim]) for dim in extra)):
            part = field.isel(dict(zip(extra, indices, strict=True)))
            suffixes = [_SPREAD[dim] + _label(part[dim].item()) for dim in extra]
            yield "_".join([stem, *suffixes]), part


def _label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).replace(" ", "_")


def context_of(dataset: xr.Dataset) -> dict[str, str]:
    """What keeps a row meaningful once tables are joined."""
    names = ("variable", "variable_units", "season", "scenario", "historical_period", "future_period")
    context = {name.removeprefix("variable_"): str(dataset.attrs.get(name, "")) for name in names}
    if "warming_level" in dataset.attrs:
        context["future_period"] = f"warming level {dataset.attrs['warming_level']:g}"
    if dataset.attrs.get("method"):
        context["method"] = dataset.attrs["method"]
    if "area_interval" in dataset.attrs:
        context["interval"] = dataset.attrs["area_interval"]
    return context | ({"synthetic": "yes"} if dataset.attrs.get("synthetic") else {})
