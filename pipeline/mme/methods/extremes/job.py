"""From a gev fit to the job of `coexchangeable` or `unconstrained`."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.execution.job import Field, Job
from mme.formats.bounds import bounds_of
from mme.formats.fit import PERIODS, Periods, kinship_of
from mme.formats.provenance import settings_of
from mme.formats.rarity import RAREST
from mme.methods.baselines import UnconstrainedOptions
from mme.methods.coexchangeable import CoexchangeableOptions
from mme.methods.coexchangeable.families import warn_of_few_families
from mme.methods.extremes.covariate import Covariate
from mme.methods.extremes.kernel import Setting, project_boxes
from mme.methods.extremes.summaries import CURVE_PERIODS, USUAL_PERIODS, Reader
from mme.methods.output.request import Request, posterior_job

_INPUTS = ("estimate", "parameters", "parameter_variance", "own_covariate", "observed_series", "level_error")


def plan(fit: xr.Dataset, options: CoexchangeableOptions | UnconstrainedOptions, request: Request) -> Job:
    request = replace(request, return_periods=request.return_periods or USUAL_PERIODS)
    kinship = None if options.count_models else kinship_of(fit)
    kinship = np.eye(fit.sizes["model"]) if kinship is None else kinship
    observing, kappa, obs_sd = False, 1.0, 0.0
    if isinstance(options, CoexchangeableOptions):
        observing, kappa, obs_sd = True, options.kappa, options.obs_sd
        warn_of_few_families(fit, options)
    years, future = fit["year"].values, Periods.of(fit).future
    setting = Setting(
        Reader(request, fit.attrs["extremes"], bounds_of(fit)),
        (years >= future.first) & (years <= future.last),
        kinship,
        kappa,
        obs_sd,
        observing,
        bool(settings_of(fit, "fit").get("trust_level")),
        Covariate.of(fit, kinship, kappa, observing=observing) if "covariate_curve" in fit else None,
    )
    units = fit.attrs["variable_units"]
    constants = fit[["time_bnds"]]
    constants.attrs = {}
    for dim, values, title, own_units in (
        ("return_period", request.return_periods, "return period", "year"),
        ("curve_period", CURVE_PERIODS, "return period along the curve", "year"),
        ("value", request.values, "value whose return period is given", units),
    ):
        if values:
            constants.coords[dim] = (dim, np.array(values), {"long_name": title, "units": own_units})
    return posterior_job(
        fit,
        request,
        partial(project_boxes, setting=setting),
        {name: fit[name] for name in _INPUTS},
        extra=_fields(units) | (_event_fields() if request.values else {}),
        constants=constants,
        seconds_per_box=8e-3,
    )


def _fields(units: str) -> dict[str, Field]:
    levels, fields = ("return_period", "quantile"), {}
    for period in PERIODS:
        title = f"posterior quantile of the {period} return level"
        fields[f"{period}_return_level_quantile"] = Field(levels, title, units)
        fields[f"{period}_return_curve"] = Field(("curve_period", "quantile"), title, units)
    return fields | {
        "return_level_change_quantile": Field(
            levels, "posterior quantile of the return level's change", units
        ),
        "future_extreme_quantile": Field(("quantile",), "quantile of the extreme of one future year", units),
        "observed_extreme": Field(("time",), "observed extreme, moved to the historical climate", units),
        "effective_draws": Field((), "effective number of the weighted draws", "1"),
    }


def _event_fields() -> dict[str, Field]:
    dims, fields = ("value", "quantile"), {}
    capped = {"comment": f"{RAREST:,.0f} stands for any larger number, up to infinity."}
    for period in PERIODS:
        fields[f"{period}_value_probability"] = Field(
            dims[:1], f"probability that one {period} year reaches the value", "1"
        )
        fields[f"{period}_return_period_quantile"] = Field(
            dims, f"posterior quantile of the value's {period} return period", "year", attrs=capped
        )
    title = "posterior quantile of the future probability over the historical one"
    return fields | {"probability_ratio_quantile": Field(dims, title, "1", attrs=capped)}
