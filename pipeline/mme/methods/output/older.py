"""A posterior from a release that knew no limits, read as this release would have written it."""

import numpy as np
import xarray as xr

from mme.arrays import Results
from mme.execution.job import Field
from mme.formats.bounds import Bounds
from mme.formats.files import kind_of
from mme.formats.space import space_dims
from mme.methods.output.curve import LEAST_DOF, curve_field, score_coordinate
from mme.methods.output.reading import Reading
from mme.methods.output.summaries import variance_factor

_NEEDED = ("S", "change_quantile", "historical_mean", "historical_sd", "future_sd", "change_sd")


def up_to_date(dataset: xr.Dataset) -> xr.Dataset:
    """Any other file, and any posterior that has its curve, comes back as it is."""
    if kind_of(dataset) != "posterior" or "change_curve" in dataset or not set(_NEEDED) <= set(dataset):
        return dataset
    space, shape = space_dims(dataset), dataset["cell_area"].shape
    given = {
        str(name): field.variable.transpose(*space, ...)
        for name, field in dataset.data_vars.items()
        if set(space) <= set(field.dims) and field.dtype.kind == "f"
    }
    fields = {
        name: Field(
            tuple(map(str, v.dims[len(space) :])), v.attrs.get("long_name", name), v.attrs.get("units")
        )
        for name, v in given.items()
    }
    reading = Reading.of(dataset, dataset, fields)
    if (
        "precipitation_historical_mean" in dataset
        and not (dataset["precipitation_historical_mean"] < 0).any()
    ):
        reading = Reading(reading.request, reading.bounds, False, False, Bounds(0.0, gradual=True))
    results = {n: np.array(v.values, float).reshape(-1, *v.shape[len(space) :]) for n, v in given.items()}
    with np.errstate(all="ignore"):
        results = reading(results | _with_stand_ins(results))
    fields |= reading.fields(fields) | {"change_curve": curve_field(dataset.attrs["variable_units"])}
    updated = dataset.assign_coords(normal_score=score_coordinate()).assign_attrs(reading.attributes())
    for name, field in fields.items():
        values = np.moveaxis(results[name], 0, -1).reshape(*results[name].shape[1:], *shape)
        kept = given.get(name, xr.Variable((), 0.0, field.attributes()))
        updated[name] = xr.Variable((*field.dims, *space), values.astype(kept.dtype), kept.attrs)
    updated.encoding = dataset.encoding
    return updated


def _with_stand_ins(results: Results) -> Results:
    """A trend on just over two degrees of freedom was given its true, huge, variance."""
    if "trend_dof" not in results:
        return {}
    dof = results["trend_dof"]
    ratio = np.sqrt(np.where((dof > 2) & (dof < LEAST_DOF), variance_factor(dof) * (1 - 2 / dof), 1))
    scaled = {name: results[name] * ratio for name in ("historical_sd", "future_sd", "change_sd")}
    return scaled | {
        "S": results["S"] * ratio[:, None, None] ** 2,
        "trend_factor": results["trend_factor"] * ratio[:, None, None],
        "trend_sd": results["trend_sd"] * ratio[:, None],
        "prediction_sd": np.sqrt(
            results["prediction_sd"] ** 2 - results["trend_sd"] ** 2 * (1 - ratio[:, None] ** 2)
        ),
    }
