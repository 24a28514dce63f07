"""Results as a CSV table, with a row for each region or box."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError
from mme.figures.inputs import open_files
from mme.formats.files import kind_of, open_file
from mme.formats.paths import PathLike, check_writable
from mme.formats.space import centres, space_dims
from mme.formats.status import Status
from mme.methods.output.years import UNBOUNDED
from mme.tables.writing import write_csv

BY = {
    "posterior": ("place", "year", "model"),
    "skill": ("method", "place", "model"),
    "budget": ("place",),
    "sensitivity": ("place",),
}
"""What a row can stand for; the first is the default."""
_SPREAD = {"quantile": "q", "threshold": "above_", "test": "", "factor": "x"}
"""Dims that become several columns, and what goes before each label."""
_DIMS = {"year": "time", "model": "model", "method": "method"}


def export(source: PathLike, output: PathLike, by: str | None = None) -> int:
    """Write the table, and return its number of rows."""
    check_writable(output, (source,))
    with ExitStack() as opened:
        (dataset,) = open_files([opened.enter_context(open_file(source, *BY))], None, opened)
        kind = kind_of(dataset)
        by = by or BY[kind][0]
        if by not in BY[kind]:
            raise MmeError(f"--by must be one of {', '.join(BY[kind])} for a {kind} file, not {by!r}.")
        space = space_dims(dataset) if kind != "skill" or by == "place" else ()
        leading = {"skill": ("method",), "sensitivity": ("case",)}.get(kind, ())
        dims = tuple(dict.fromkeys([*leading, *space, *([_DIMS[by]] if by in _DIMS else [])]))
        values = dict(_columns(dataset, dims))
        if not values:
            raise MmeError(f"{source} has no results by {by}. Leave out --by.")
        columns = _keys(dataset, dims) | values | _context(dataset, dims)
        shape = [dataset.sizes[dim] for dim in dims]
        cells = [np.broadcast_to(column, shape).ravel() for column in columns.values()]
        write_csv(output, list(columns), zip(*cells, strict=True))
    return len(cells[0])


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
    if len(space) == 2 and space[0] in dims:
        for name, field in zip(("lat", "lon"), centres(dataset), strict=True):
            keys[name] = _spread_out(field, dims)
    return keys


def _columns(dataset: xr.Dataset, dims: tuple[str, ...]) -> Iterator[tuple[str, Array]]:
    for name, field in dataset.data_vars.items():
        extra = [str(dim) for dim in field.dims if dim not in dims]
        if name in ("cell_area", "status") or not set(dims) <= set(field.dims) or set(extra) - set(_SPREAD):
            continue
        if name in UNBOUNDED.values():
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
            yield "_".join([stem, *suffixes]), _spread_out(part, dims)


def _label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).replace(" ", "_")


def _context(dataset: xr.Dataset, dims: tuple[str, ...]) -> dict[str, Any]:
    """Columns that keep a row meaningful once tables are joined."""
    context: dict[str, Any] = {}
    if "status" in dataset:
        names = np.array([status.name.lower() for status in Status], dtype=object)
        context["status"] = names[_spread_out(dataset["status"], dims).astype(int)]
    for name in ("variable", "variable_units", "season", "scenario", "historical_period", "future_period"):
        context[name.removeprefix("variable_")] = np.array(str(dataset.attrs.get(name, "")), dtype=object)
    for name in ("method", "synthetic"):
        if dataset.attrs.get(name) and name not in dims:
            context[name] = np.array("yes" if name == "synthetic" else dataset.attrs[name], dtype=object)
    if "case_method" in dataset.variables:
        context["method"] = _spread_out(dataset["case_method"], dims)
    return context
