"""The job shared by the methods on the state-space mimic, which give the real climate year by year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, take
from mme.execution.job import Field, Job, box_numbers
from mme.formats.fit import Periods
from mme.formats.provenance import settings_of
from mme.formats.status import Status, first_fault
from mme.formats.timeline import Timeline, steps_within
from mme.methods.output.request import Request, posterior_job
from mme.mimics.periods import steps_with_data
from mme.mimics.state_space.settings import build_design
from mme.statespace.batches import Shapes, blank_results, tile_seconds
from mme.statespace.priors import Prior
from mme.statespace.problem import Data, Model
from mme.statespace.series import COMPONENTS

_INPUTS = (
    "observed_series",
    "model_series",
    "model_runs",
    "replicate_squares",
    "series_offset",
    "initial_mean",
    "initial_variance",
    "prior_mean",
    "prior_sd",
    "parameter_estimate",
    "parameter_cov",
    "estimate",
    "observed_estimate",
    "observed_product_cov",
    "status",
)


@dataclass(frozen=True, eq=False)
class Setting:
    """What is the same in every box."""

    model: Model
    historical: slice
    future: slice
    observed_years: slice
    log_scale: bool
    request: Request


class Boxes(NamedTuple):
    """The fit of some boxes, on the scale that was filtered."""

    data: Data
    prior: Prior
    estimate: Array
    cov: Array
    offset: Array
    covering: Array
    """Whether each model has both periods."""
    level_variance: Array
    """What the products' disagreement adds to every year alike."""
    number: Array

    def take(self, boxes: Array) -> "Boxes":
        return take(self, boxes)


Method = Callable[[Boxes, Array, Results, Setting], None]
"""Fills the results, status included, of the boxes where the mask holds."""


def yearly_job(
    fit: xr.Dataset,
    request: Request,
    method: Method,
    extra: Mapping[str, Field],
    seconds_per_box: float,
    extra_sizes: Mapping[str, int] | None = None,
) -> Job:
    periods, options = Periods.of(fit), settings_of(fit, "fit")
    design = build_design(fit, fit.attrs["design"], interactions=options["interactions"])
    observed = np.flatnonzero(steps_with_data(fit["observed_series"].expand_dims("product")))
    setting = Setting(
        Model(design, fit["forcing"].values if "forcing" in fit else None),
        steps_within(fit, periods.historical),
        steps_within(fit, periods.future),
        slice(int(observed[0]), int(observed[-1]) + 1) if observed.size else slice(0, 1),
        options["log_scale"],
        request,
    )
    job = posterior_job(
        fit,
        request,
        _project,
        {**{name: fit[name] for name in _INPUTS}, "box_number": box_numbers(fit)},
        extra={**_fields(fit.attrs["variable_units"]), **extra},
        constants=Timeline.of_years(fit["year"].values, fit.attrs["season"]).to_dataset(),
    )
    sizes = {str(dim): size for dim, size in job.constants.sizes.items()}
    sizes |= {"component": COMPONENTS, **(extra_sizes or {})}
    shapes = {name: tuple(sizes[dim] for dim in field.dims) for name, field in job.outputs.items()}
    return Job(
        partial(_project, method=method, setting=setting, shapes=shapes),
        job.inputs,
        job.outputs,
        job.constants,
        {"component": COMPONENTS},
        tile_seconds(seconds_per_box, fit["cell_area"].size),
    )


def _fields(units: str) -> dict[str, Field]:
    fields = {
        "trend_mean": Field(("time",), "posterior mean of the expected real climate", units),
        "trend_sd": Field(("time",), "posterior standard deviation of the expected real climate", units),
        "prediction_sd": Field(("time",), "standard deviation of one year's value", units),
        "consensus_mean": Field(("time",), "posterior mean of the models' consensus", units),
        "consensus_sd": Field(("time",), "posterior standard deviation of the models' consensus", units),
        "observed_series": Field(("time",), "observations, with the products merged", units),
        "trend_dof": Field((), "degrees of freedom of the trend's tails; infinite if normal", "1"),
    }
    for name, dim, title in (
        ("trend_quantile", "quantile", "posterior quantile of the expected real climate"),
        ("prediction_quantile", "quantile", "quantile of one year's value"),
        ("trend_factor", "component", "root of the trend's covariance between years"),
    ):
        fields[name] = Field((dim, "time"), title, units, dtype="float32")
    return fields


def _project(*, method: Method, setting: Setting, shapes: Shapes, **fit: Array) -> Results:
    offset = fit["series_offset"]
    data = Data(
        fit["observed_series"] - offset[:, None],
        fit["model_series"] - offset[:, None, None],
        fit["model_runs"],
        fit["replicate_squares"],
        fit["initial_mean"] - offset,
        fit["initial_variance"],
    )
    level_variance = fit["observed_product_cov"][:, 0, 0]
    if setting.log_scale:
        level_variance = level_variance / fit["observed_estimate"][:, 0] ** 2
    boxes = Boxes(
        data,
        Prior(fit["prior_mean"], fit["prior_sd"]),
        fit["parameter_estimate"],
        fit["parameter_cov"],
        offset,
        np.isfinite(fit["estimate"][..., -1]) & (data.runs.sum(axis=2) > 0),
        np.nan_to_num(level_variance),
        fit["box_number"],
    )
    fitted = np.isfinite(boxes.estimate).all(axis=1) & (fit["status"] != Status.NUMERICAL_FAILURE)
    results = blank_results(shapes, len(offset))
    results["status"] = first_fault(
        (fit["status"] == Status.NO_DATA, Status.NO_DATA), (~fitted, Status.NUMERICAL_FAILURE)
    )
    method(boxes, fitted, results, setting)
    results["observed_series"] = (
        np.exp(fit["observed_series"]) if setting.log_scale else fit["observed_series"]
    )
    return results
