"""The state-space mimic: a smooth trend through all years (Chandler, Barnes & Brierley 2023, section 4).

The fit also holds the period means of the mean mimic, for the methods that work on those.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.declaring import Options
from mme.diagnostics.misfit import misfit_coords, misfit_fields
from mme.errors import MmeError
from mme.execution.job import Field, Job, Kernel
from mme.formats.ensemble import labels, model_index, observed_or_missing
from mme.formats.files import name_of
from mme.formats.fit import Periods
from mme.formats.status import Status, first_fault
from mme.formats.timeline import Timeline, steps_within
from mme.mimics.gaussian import mean
from mme.mimics.periods import require_series
from mme.mimics.state_space import StateSpaceOptions
from mme.mimics.state_space.settings import build_design, choose_beliefs, choose_design, forcing_in
from mme.statespace.batches import Shapes, batches, blank_results, fill, tile_seconds
from mme.statespace.fitting import fit_series, merge_products
from mme.statespace.parameters import NAMES
from mme.statespace.priors import Beliefs
from mme.statespace.problem import Model

_BATCH_VALUES = 200_000
_LEAST_OBSERVED_YEARS = 5


@dataclass(frozen=True, eq=False)
class _Layout:
    """Where the ensemble's steps lie among consecutive years, and its runs among the models."""

    position: Array
    historical: slice
    future: slice
    run_model: Array
    shapes: Shapes


def plan(ensemble: xr.Dataset, options: StateSpaceOptions, periods: Periods) -> Job:
    require_series(ensemble, periods, "state-space", monthly=False, years=5)
    name, year = name_of(ensemble), ensemble["year"].values
    historical, future = steps_within(ensemble, periods.historical), steps_within(ensemble, periods.future)
    # Without the earlier years, the mean mimic keeps no copy of them.
    means = mean.plan(ensemble.isel(time=slice(historical.start, None)), Options(), periods)
    design = choose_design(means.constants, options, name)
    if design == "observations" and "observed" not in ensemble:
        raise MmeError(f"--design observations needs observations, and {name} has none. Ingest with --obs.")
    beliefs = choose_beliefs(ensemble, options, name)
    years = np.arange(year[0], year[-1] + 1)
    forcing = None if options.forcing is None else forcing_in(options.forcing, years)
    model = Model(build_design(means.constants, design, interactions=options.interactions), forcing)

    constants = means.constants.merge(Timeline.of_years(years, ensemble.attrs["season"]).to_dataset())
    for dim in ("parameter", "parameter_2"):
        constants.coords[dim] = labels(dim, np.array(NAMES)[model.used], "parameter")
    if forcing is not None:
        constants["forcing"] = (
            "time",
            forcing,
            {"long_name": "effective radiative forcing", "units": "W m-2"},
        )
    constants.attrs |= {"design": design, "trend": "local linear" if forcing is None else "energy balance"}
    fields = _fields(
        "1" if options.log_scale else ensemble.attrs["variable_units"], log_scale=options.log_scale
    )
    remedy = (
        "Give --forcing, with volcanoes in it" if forcing is None else "The yearly noise is not independent"
    )
    fields |= misfit_fields("time", f"{remedy}; check the intervals with `mme validate`")
    constants = constants.assign_coords(misfit_coords())
    shapes = {name: tuple(constants.sizes[dim] for dim in field.dims) for name, field in fields.items()}
    layout = _Layout(year - year[0], historical, future, model_index(ensemble)[1], shapes)
    kernel = partial(
        _fit,
        period_means=means.kernel,
        layout=layout,
        model=model,
        beliefs=beliefs,
        log_scale=options.log_scale,
    )
    return Job(
        kernel,
        {"simulated": ensemble["simulated"], "observed": observed_or_missing(ensemble)},
        {**fields, **means.outputs},
        constants,
        seconds_per_box=tile_seconds(1e-4 * ensemble.sizes["run"] ** 1.5, ensemble["cell_area"].size),
    )


def _fields(units: str, *, log_scale: bool) -> dict[str, Field]:
    squared, logged = f"({units})2", "log of the " if log_scale else ""
    return {
        "parameter_estimate": Field(("parameter",), "posterior mode of the parameters"),
        "parameter_cov": Field(("parameter", "parameter_2"), "inverse of minus the Hessian at the mode"),
        "log_likelihood": Field((), "log likelihood of every run and the observations at the mode", "1"),
        "log_posterior": Field((), "log likelihood plus log prior at the mode", "1"),
        "prior_mean": Field(("parameter",), "prior mean of the parameters"),
        "prior_sd": Field(("parameter",), "prior standard deviation of the parameters"),
        "initial_mean": Field((), f"prior mean of the {logged}real trend before the first year", units),
        "initial_variance": Field((), "prior variance of every state before the first year", squared),
        "series_offset": Field((), "value taken from every series before filtering", units),
        "observed_series": Field(("time",), f"{logged}observations, with the products merged", units),
        "model_series": Field(("model", "time"), f"mean of the {logged}runs", units),
        "model_runs": Field(("model", "time"), "number of runs in model_series", "1", dtype="int16"),
        "replicate_squares": Field((), "sum of squares of the runs about model_series", squared),
        "observed_residual_p": Field((), "Ljung-Box p-value of observed_residual", "1"),
    }


def _fit(
    simulated: Array,
    observed: Array,
    *,
    period_means: Kernel,
    layout: _Layout,
    model: Model,
    beliefs: Beliefs,
    log_scale: bool,
) -> Results:
    means = period_means(
        historical=simulated[..., layout.historical],
        future=simulated[..., layout.future],
        observed=observed[..., layout.historical],
    )
    models, times = layout.shapes["model_series"]
    seen = np.isfinite(observed).any(axis=1).sum(axis=1)
    if model.with_models:
        no_data, varies = means["status"] == Status.NO_DATA, _varies(simulated).sum(axis=1) > 0
        inherited = means["status"]
    else:
        no_data, varies = seen < _LEAST_OBSERVED_YEARS, _varies(observed).sum(axis=1) > 0
        inherited, simulated = np.zeros(len(observed)), np.broadcast_to(np.nan, simulated.shape)
    no_logarithm = log_scale & ((simulated <= 0).any(axis=(1, 2)) | (observed <= 0).any(axis=(1, 2)))

    def prepared(values: Array) -> Array:
        series = np.full((*values.shape[:2], times), np.nan)
        series[..., layout.position] = np.where(
            _varies(values)[..., None] & np.isfinite(values), values, np.nan
        )
        return np.log(series) if log_scale else series

    results = blank_results({**layout.shapes, "converged": ()}, len(observed))
    for boxes in batches(~no_data & varies & ~no_logarithm, _BATCH_VALUES // simulated[0].size):
        runs, merged = prepared(simulated[boxes]), merge_products(prepared(observed[boxes]))
        found = fit_series(
            runs, merged, run_model=layout.run_model, models=models, model=model, beliefs=beliefs
        )
        fill(results, boxes, found)
    results["model_runs"] = np.nan_to_num(results["model_runs"])
    fault = first_fault(
        (no_data, Status.NO_DATA),
        (~varies, Status.NO_VARIANCE),
        (~np.isfinite(results["log_posterior"]), Status.NUMERICAL_FAILURE),
        (results["converged"] != 1, Status.NOT_CONVERGED),
    )
    return {**means, **results, "status": np.where(fault == Status.OK, inherited, fault)}


def _varies(series: Array) -> Array:
    """Whether each of (box, source, time) is more than one value repeated, which no noise could give."""
    highest, lowest = np.fmax.reduce(series, axis=2), np.fmin.reduce(series, axis=2)
    return (highest > lowest) | (np.isfinite(series).sum(axis=2) == 1)
