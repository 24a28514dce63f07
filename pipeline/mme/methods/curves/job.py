"""From a smooth fit to the job of `coexchangeable` or `unconstrained`."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.execution.job import Field, Job
from mme.formats.fit import Periods, kinship_of
from mme.methods.baselines import UnconstrainedOptions
from mme.methods.coexchangeable import CoexchangeableOptions
from mme.methods.coexchangeable.families import warn_of_few_families
from mme.methods.curves.evidence import Evidence
from mme.methods.curves.kernel import Setting, project_boxes
from mme.methods.output.loading import LOADING
from mme.methods.output.request import Request, posterior_job

_WEATHER = {"weather_sd": (), "weather_sample": ("model", "sample")}
"""What `simulate` needs of the fit."""
_INPUTS = (
    "estimate",
    "ensemble_curve",
    "departure",
    "observed_series",
    "observed_error",
    "level_error",
    *_WEATHER,
    "autocorrelation",
    "covariate_correlation",
)


def plan(fit: xr.Dataset, options: CoexchangeableOptions | UnconstrainedOptions, request: Request) -> Job:
    setting = setting_of(fit, options, request)
    units, model = fit.attrs["variable_units"], ("model",)
    extra = {
        "anomaly_mean": Field(("time",), "posterior mean of the expected anomaly from the baseline", units),
        "anomaly_quantile": Field(("quantile", "time"), "posterior quantile of the expected anomaly", units),
        "observed_anomaly": Field(("time",), "observed anomaly from the expected baseline", units),
        "constraints": Field((), "effective number of patterns that the observations constrain", "1"),
        "degrees_of_freedom": Field((), "degrees of freedom of the Student-t", "1"),
        "loading": LOADING,
        "curve_loading": Field(
            (*model, "knot"), "change of the spline for a unit weight on the model", units
        ),
    }
    for name, dims in _WEATHER.items():
        extra[name] = Field(dims, fit[name].long_name, units, fit[name].dtype.name)
    constants = fit[["basis", "time_bnds"]].assign_coords(model=fit["model"].variable)
    constants.attrs = {}
    if request.crossing:
        extra["crossing_year_quantile"] = Field(
            ("threshold", "quantile"), "posterior quantile of the year that first passes threshold", "1"
        )
        extra["crossing_probability"] = Field(
            ("threshold", "time"), "probability of having passed threshold by the year", "1"
        )
    inputs = {name: fit[name] for name in _INPUTS}
    kernel = partial(project_boxes, setting=setting)
    return posterior_job(fit, request, kernel, inputs, extra=extra, constants=constants, seconds_per_box=1e-3)


def setting_of(
    fit: xr.Dataset, options: CoexchangeableOptions | UnconstrainedOptions, request: Request
) -> Setting:
    years, baseline = fit["year"].values, Periods.of(fit).historical
    kinship = None if options.count_models else kinship_of(fit)
    setting = Setting(
        request,
        years,
        fit["basis"].values,
        fit["outlook"].values,
        (years >= baseline.first) & (years <= baseline.last),
        np.eye(fit.sizes["model"]) if kinship is None else kinship,
    )
    if "shared_knots" in fit.attrs:
        shared, future = setting.basis[:, : fit.attrs["shared_knots"]], Periods.of(fit).future
        past = shared[setting.baseline].mean(axis=0)
        later = shared[(years >= future.first) & (years <= future.last)].mean(axis=0)
        setting = replace(setting, shared=np.column_stack([past, later - past]))
    if not isinstance(options, CoexchangeableOptions):
        return setting
    warn_of_few_families(fit, options)
    first, last = np.searchsorted(years, np.add(fit.attrs["observed_years"], [0, 1]))
    covariate = covariate_evidence(fit, years[first:last]) if "covariate_series" in fit else None
    return replace(
        setting,
        kappa=options.kappa,
        obs_sd=options.obs_sd,
        observed=(int(first), int(last)),
        covariate=covariate,
    )


def covariate_evidence(fit: xr.Dataset, years: Array) -> Evidence | None:
    """Its shocks are reordered so that the ``years`` of the boxes' own shocks come first."""
    own, series = fit["covariate_year"].values, fit["covariate_series"].values
    if not (seen := np.flatnonzero(np.isfinite(series))).size:
        return None
    window = slice(seen[0], seen[-1] + 1)
    evidence = Evidence.of(
        *(fit[f"covariate_{name}"].values[None, ..., window] for name in ("series", "curve", "error")),
        *(fit[f"covariate_{name}"].values[None] for name in ("weather_sd", "persistence")),
    )
    order = np.concatenate([years, np.setdiff1d(own[window], years)])
    moves = (order[:, None] == own[window]).astype(float)
    return evidence._replace(weather=moves @ evidence.weather)
