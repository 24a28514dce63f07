"""The uncertainty budget of a fit: its job, its file and its summary."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.checks import check_choice
from mme.declaring import check_options
from mme.errors import MmeError, collect_notes, warn
from mme.execution.driver import map_boxes
from mme.execution.job import Field, Job, Kernel
from mme.execution.settings import Execution
from mme.formats.describe import describe_file
from mme.formats.files import Source, name_of, open_file
from mme.formats.fit import has_observations
from mme.formats.provenance import stamp
from mme.formats.space import area_weights, space_of
from mme.impacts.sources import FACTORS, PARTS, source_fields
from mme.methods.api import check_fit, review_posterior
from mme.methods.output.finishing import finish
from mme.methods.registry import DEFAULT_METHOD, METHODS
from mme.mimics.kinds import CURVES, DESCRIPTORS, TRENDS
from mme.mimics.registry import MIMICS

SPLITS = {
    DEFAULT_METHOD: {DESCRIPTORS: "descriptor_sources", TRENDS: "trend_sources", CURVES: "curve_sources"},
    "poor-mans": {DESCRIPTORS: "descriptor_sources"},
}
"""For each method and kind of fit, the module of this folder that splits the variance: see `sources`."""
_METHODS = {name: METHODS[name] for name in SPLITS}


@dataclass(frozen=True)
class BudgetSettings:
    method: str = DEFAULT_METHOD
    kappa: float | None = None
    K: float | None = None
    obs_sd: float | None = None
    count_models: bool | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, _METHODS)
        check_options(self.given, [self.method], _METHODS)
        METHODS[self.method].options(self.given)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "method"}


def run_budget(source: Source, settings: BudgetSettings, execution: Execution) -> xr.Dataset:
    fit, method = open_file(source, "fit"), settings.method
    check_fit(fit, method)
    mimic, options = MIMICS[fit.attrs["mimic"]], METHODS[method].options(settings.given)
    module = next((SPLITS[method][kind] for kind in mimic.gives if kind in SPLITS[method]), None)
    if module is None:
        usable = " or ".join(name for name, one in MIMICS.items() if SPLITS[method].keys() & one.gives)
        raise MmeError(
            f"A budget needs a fit with --mimic {usable}, but {name_of(fit)} has {mimic.name}. Fit again."
        )
    with collect_notes() as notes:
        if not has_observations(fit):
            warn("There are no observations, so the result is what the models alone support.")
        job = finish(import_module(f"{__package__}.{module}").plan(fit, options), fit, uses_observations=True)
        result = map_boxes(_budget_job(job, fit), space_of(fit), execution, "budget")
        review_posterior(result, method)
    result.attrs["method"] = method
    chosen = {name: value for name, value in asdict(options).items() if name in settings.given}
    return stamp(
        result,
        "budget",
        "budget",
        {"method": method} | chosen,
        inputs=[name_of(fit)],
        notes=notes,
        parent=fit,
    )


def _budget_job(job: Job, fit: xr.Dataset) -> Job:
    """Keep, of a posterior and its sources, what the budget holds."""
    units = fit.attrs["variable_units"]
    outputs = {name: job.outputs[name] for name in ("change_mean", "change_sd", "status")}
    weather = Field((), "further variance of the change in the actual period means", f"({units})2")
    outputs |= source_fields(units) | {"weather_variance": weather}
    factor = ("factor", np.array(FACTORS, "int32"), {"long_name": "size over today's ensemble", "units": "1"})
    kernel = partial(_budget, kernel=job.kernel)
    return replace(job, kernel=kernel, outputs=outputs, constants=xr.Dataset(coords={"factor": factor}))


def _budget(*, kernel: Kernel, **inputs: Array) -> Results:
    found = kernel(**inputs)
    # The parts add up to the variance before any limits.
    k = found["S"].shape[1] // 2
    sd = np.sqrt(found["S"][:, k, k])
    weather = np.where(np.isnan(sd), np.nan, found["internal_variance"].sum(axis=1))
    return {**found, "change_sd": sd, "weather_variance": weather}


def describe_budget(budget: xr.Dataset) -> str:
    """Area-weighted means of each box's shares and gains."""
    sd = budget["change_sd"].values
    good = np.isfinite(sd)

    def typical(values: Array) -> float:
        return float(np.average(values[good], weights=area_weights(budget)[good]))

    where = " in a typical box (area-weighted)" if sd.size > 1 else ""
    lines = [
        describe_file(budget),
        f"standard deviation of the change{where}, by {budget.attrs['method']}: "
        f"{typical(sd):.3g} {budget.attrs['variable_units']}",
        "share of its variance:",
    ]
    for name in PARTS:
        lines.append(
            f"  {name.replace('_', ' '):<26}{100 * typical(budget[f'{name}_variance'].values / sd**2):5.1f} %"
        )
    lines.append("fall in the standard deviation with:")
    for title, field in (
        ("twice the models", budget["sd_with_more_models"].sel(factor=2)),
        ("twice the runs", budget["sd_with_more_runs"].sel(factor=2)),
        ("unlimited models and runs", budget["sd_floor"]),
    ):
        lines.append(f"  {title:<26}{100 * typical(1 - field.values / sd):5.1f} %")
    return "\n".join(lines)
