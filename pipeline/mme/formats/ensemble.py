"""The ensemble file: every run and observed product on one space and one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.files import format_name
from mme.formats.space import attach_space, space_dims
from mme.formats.timeline import Timeline


@dataclass(frozen=True)
class Run:
    """Who made a run. Unknown labels are empty; ``families`` runs from the outermost level inwards."""

    model: str
    member: str
    families: tuple[str, ...] = ()
    institute: str = ""
    gcm: str = ""
    rcm: str = ""


@dataclass(frozen=True)
class Quantity:
    """What the values are. ``kind`` is ``temperature``, ``precipitation`` or ``other``."""

    variable: str
    kind: str
    units: str
    long_name: str = ""
    statistic: str = "mean"
    """What a value is of its season: ``mean``, ``max``, ``min`` or ``sum``."""
    index: str = ""
    total: bool = False
    """Whether values are integrals over their areas."""


def family_name(level: int) -> str:
    """``family`` for the outermost level (0), then ``family_2`` and so on."""
    return "family" if level == 0 else f"family_{level + 1}"


def family_levels(dataset: xr.Dataset) -> list[str]:
    """The names of the family variables of an ensemble or a fit, outermost first."""
    names: list[str] = []
    while family_name(len(names)) in dataset.variables:
        names.append(family_name(len(names)))
    return names


def labels(dim: str, values: Any, title: str) -> xr.Variable:
    """A coordinate of text."""
    return xr.Variable(dim, np.array([str(value) for value in values], dtype=object), {"long_name": title})


def build_ensemble(
    *,
    simulated: Any,
    runs: Sequence[Run],
    observed: Any = None,
    products: Sequence[str] = (),
    is_anomaly: Sequence[bool] = (),
    observed_error: Any = None,
    timeline: Timeline,
    space: xr.Dataset,
    quantity: Quantity,
    scenario: str = "",
) -> xr.Dataset:
    """Assemble an ensemble from arrays or lazy variables of shape (run or product, time, *space)."""
    dims = space_dims(space)
    title = quantity.long_name or quantity.variable
    ensemble = xr.Dataset()
    for name, source, values in (("simulated", "run", simulated), ("observed", "product", observed)):
        if values is not None:
            ensemble[name] = _field((source, "time", *dims), values, f"{name} {title}", quantity.units)
    if observed is not None:
        ensemble.coords["product"] = labels("product", products, "observed product")
        ensemble["is_anomaly"] = xr.Variable(
            "product",
            np.array(is_anomaly or [False] * len(products), dtype="i1"),
            {
                "long_name": "whether the product lacks the level that the runs have",
                "flag_values": np.array([0, 1], dtype="i1"),
                "flag_meanings": "comparable anomaly",
            },
        )
    if observed_error is not None:
        about = (f"standard error of observed {title}", quantity.units)
        ensemble["observed_error"] = _field(("product", "time", *dims), observed_error, *about)
    columns = {name: [getattr(run, name) for run in runs] for name in ("model", "member")}
    known = {name: [getattr(run, name) for run in runs] for name in ("institute", "gcm", "rcm")}
    for level in range(max(len(run.families) for run in runs)):
        columns[family_name(level)] = ["".join(run.families[level : level + 1]) for run in runs]
    for name, column in (columns | {name: column for name, column in known.items() if any(column)}).items():
        ensemble.coords[name] = labels("run", column, name)
    ensemble = attach_space(ensemble, space).merge(timeline.to_dataset())
    ensemble.attrs = {
        "mme_format": format_name("ensemble"),
        "variable": quantity.variable,
        "variable_long_name": title,
        "variable_kind": quantity.kind,
        "variable_units": quantity.units,
        "statistic": quantity.statistic,
        "index": quantity.index,
        **({"area_statistic": "total"} if quantity.total else {}),
        "season": timeline.season,
        "scenario": scenario,
    }
    return ensemble


def _field(dims: tuple[str, ...], values: Any, title: str, units: str) -> xr.Variable:
    field = values.copy(deep=False) if isinstance(values, xr.Variable) else xr.Variable(dims, values)
    field.attrs = {"long_name": title, "units": units}
    return field


def model_index(ensemble: xr.Dataset) -> tuple[list[str], Array]:
    """The models in alphabetical order, and the position among them of each run's model."""
    names, index = np.unique(ensemble["model"].values.astype(str), return_inverse=True)
    return [str(name) for name in names], index


def observed_or_missing(ensemble: xr.Dataset) -> xr.DataArray:
    """``observed``, or one product of NaN, so that kernels need no special case."""
    if "observed" in ensemble and ensemble.sizes["product"]:
        return ensemble["observed"]
    dims = ("time", *space_dims(ensemble))
    missing = np.broadcast_to(np.nan, (1, *(ensemble.sizes[dim] for dim in dims)))
    return xr.DataArray(
        missing, {"product": labels("product", ["none"], "observed product")}, ("product", *dims)
    )


def anomaly_products(ensemble: xr.Dataset) -> list[str]:
    """The products that are anomalies beside absolute runs, and so say nothing of the level."""
    if "is_anomaly" not in ensemble.variables:
        return []
    return [str(name) for name in ensemble["product"].values[ensemble["is_anomaly"].values == 1]]


def observed_error_or_missing(ensemble: xr.Dataset) -> xr.DataArray:
    """The standard error of each value of `observed_or_missing`, NaN where it is unknown."""
    observed = observed_or_missing(ensemble)
    if "observed_error" in ensemble and ensemble.sizes["product"]:
        return ensemble["observed_error"]
    return xr.DataArray(np.broadcast_to(np.nan, observed.shape), observed.coords, observed.dims)
