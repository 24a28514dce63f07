"""The uncertainty budget of a fit: its job, its file and its summary."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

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
from mme.formats.fit import has_observations, kinship_of
from mme.formats.provenance import stamp
from mme.formats.space import area_weights, space_of
from mme.impacts.sources import FACTORS, PARTS, Observed, coexchangeable_sources, poor_mans_sources
from mme.methods.api import check_fit, review_posterior
from mme.methods.coexchangeable.periods import constraint_groups
from mme.methods.output.finishing import finish
from mme.methods.output.request import Request
from mme.methods.registry import DEFAULT_METHOD, METHODS
from mme.mimics.kinds import DESCRIPTORS
from mme.mimics.registry import MIMICS

_METHODS = {name: METHODS[name] for name in (DEFAULT_METHOD, "poor-mans")}


@dataclass(frozen=True)
class BudgetSettings:
    method: str = DEFAULT_METHOD
    kappa: float | None = None
    K: float | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, _METHODS)
        check_options(self.given, [self.method], _METHODS)
        METHODS[self.method].options(self.given)

    @property
    def given(self) -> dict[str, float | None]:
        return {"kappa": self.kappa, "K": self.K}


def run_budget(source: Source, settings: BudgetSettings, execution: Execution) -> xr.Dataset:
    fit, method = open_file(source, "fit"), settings.method
    mimic, options = MIMICS[fit.attrs["mimic"]], METHODS[method].options(settings.given)
    if DESCRIPTORS not in mimic.gives:
        usable = " or ".join(name for name, one in MIMICS.items() if DESCRIPTORS in one.gives)
        raise MmeError(
            f"A budget needs a fit with --mimic {usable}, but {name_of(fit)} has {mimic.name}. Fit again."
        )
    check_fit(fit, method)
    if method == "poor-mans":
        chosen = {"K": options.K}
        sources = partial(poor_mans_sources, **chosen)
    else:
        chosen = {"kappa": options.kappa}
        sources = partial(
            coexchangeable_sources,
            **chosen,
            together=constraint_groups(fit),
            kinship=kinship_of(fit),
            count_models=False,
        )
    with collect_notes() as notes:
        if not has_observations(fit):
            warn("There are no observations, so the result is what the models alone support.")
        job = finish(METHODS[method].load(mimic).plan(fit, options, Request()), fit, uses_observations=True)
        result = map_boxes(_budget_job(job, sources, fit), space_of(fit), execution, "budget")
        review_posterior(result, method)
    result.attrs["method"] = method
    return stamp(
        result,
        "budget",
        "budget",
        {"method": method} | chosen,
        inputs=[name_of(fit)],
        notes=notes,
        parent=fit,
    )


def _budget_job(job: Job, sources: Callable[..., Results], fit: xr.Dataset) -> Job:
    """Wrap the method's own job, so that the total and the flags are those of `mme project`."""
    units, sd = fit.attrs["variable_units"], "standard deviation of the change"
    outputs = {name: job.outputs[name] for name in ("change_mean", "change_sd", "status")}
    for name, title in PARTS.items():
        outputs[f"{name}_variance"] = Field((), f"variance of the change from the {title}", f"({units})2")
    outputs |= {
        "weather_variance": Field(
            (), "further variance of the change in the actual period means", f"({units})2"
        ),
        "sd_with_more_models": Field(("factor",), f"{sd} with factor times as many models", units),
        "sd_with_more_runs": Field(("factor",), f"{sd} with factor times as many runs of each model", units),
        "sd_floor": Field((), f"{sd} with unlimited models and runs", units),
    }
    factor = ("factor", np.array(FACTORS, "int32"), {"long_name": "size over today's ensemble", "units": "1"})
    kernel = partial(_budget, kernel=job.kernel, sources=sources)
    return replace(job, kernel=kernel, outputs=outputs, constants=xr.Dataset(coords={"factor": factor}))


def _budget(*, kernel: Kernel, sources: Callable[..., Results], **inputs: Array) -> Results:
    posterior, k = dict(kernel(**inputs)), inputs["estimate"].shape[2] // 2
    # The parts add up to the variance before any limits.
    posterior["change_sd"] = np.sqrt(posterior["S"][:, k, k])
    observed = Observed(inputs["observed_estimate"], inputs["observed_J"])
    found = sources(inputs["estimate"], inputs["J"], observed, posterior["change_sd"])
    found["weather_variance"] = posterior["internal_variance"].sum(axis=1)
    for values in found.values():
        values[np.isnan(posterior["change_sd"])] = np.nan
    return {**posterior, **found}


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
