"""From an ensemble of yearly extremes and its covariate to the gev mimic's job."""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.errors import MmeError, warn
from mme.execution.job import STATUS, Field, Job
from mme.formats.bounds import bounds_of
from mme.formats.ensemble import labels
from mme.formats.fit import Periods, descriptor_coords, sources
from mme.formats.timeline import Timeline
from mme.mimics.covariate import open_covariate
from mme.mimics.extremes import ExtremeOptions
from mme.mimics.extremes.kernel import Design, fit_boxes
from mme.mimics.extremes.side import WORDS, choose_side, sign_and_floor
from mme.mimics.periods import require_series
from mme.mimics.smooth.guide import Guide
from mme.mimics.smooth.job import observed_years
from mme.mimics.smooth.span import Span, anomaly_mask, choose_span

PARAMETERS = ("location", "slope", "log_scale", "log_scale_slope", "shape", "past_misfit", "future_misfit")


def plan(ensemble: xr.Dataset, options: ExtremeOptions, periods: Periods) -> Job:
    require_series(ensemble, periods, "gev", monthly=False, years=2)
    side, source = choose_side(ensemble, options.extremes)
    span, models = choose_span(ensemble, periods, options.observed_years)
    membership = (np.array(models)[:, None] == ensemble["model"].values.astype(str)).astype(float)
    units, curves = ensemble.attrs["variable_units"], None
    constants = sources(ensemble.isel(run=membership.any(axis=0)))
    constants = constants.merge(descriptor_coords({"mean": units, "log_scale": "1", "shape": "1"}))
    constants = constants.merge(Timeline.of_years(span.years, ensemble.attrs["season"]).to_dataset())
    constants.coords["parameter"] = labels("parameter", PARAMETERS, "parameter of the law")
    for dim in ("observed_descriptor", "observed_descriptor_2"):
        constants.coords[dim] = labels(dim, ["mean"], "historical descriptor")
    attrs = {
        "models_used": len(models),
        "observed_years": observed_years(ensemble, span),
        "extremes": side,
        "extremes_note": f"yearly {WORDS[side]}, from {source}",
    }
    if options.covariate is not None:
        covariate = open_covariate(options.covariate, ensemble)
        guide = Guide.of(ensemble, covariate, membership, span, options.observed_years)
        guide.name_unmatched(models)
        if "observed" in ensemble and np.isnan(guide.record.series).all():
            warn(f"{guide.name} has no observations in these years, so its own future is not constrained.")
        curves = _anomalies(guide, span)
        constants = constants.merge(
            guide.to_dataset(np.arange(len(models)), covariate.attrs["variable_units"])
        )
        attrs["covariate"] = covariate.attrs["variable_long_name"]
    constants.attrs = attrs
    design = Design(
        span,
        membership,
        *sign_and_floor(side, bounds_of(ensemble)),
        options.constant_scale,
        anomaly_mask(ensemble),
        "observed" in ensemble,
        curves,
    )
    inputs = {"simulated": span.cut(ensemble["simulated"], ensemble["year"].values)}
    return Job(
        partial(fit_boxes, design=design),
        # Under other names, values at a limit are left there, not made into traces.
        {name: field.rename("extreme") for name, field in (inputs | span.observations(ensemble)).items()},
        _fields(units),
        constants,
        seconds_per_box=5e-7 * ensemble.sizes["run"] * len(span.years),
    )


def _anomalies(guide: Guide, span: Span) -> Array:
    """Each model's covariate less its historical mean; the others' mean for a model that has none."""
    curves = guide.on(span.years, guide.curves)
    baseline, later = (span.mean_over(period) > 0 for period in vars(span.periods).values())
    if np.isnan(curves[:, baseline | later]).all(axis=0).any():
        raise MmeError(
            f"Most models in {guide.name} cover {guide.years[0]}-{guide.years[-1]}, but a covariate must "
            f"cover {span.periods.historical} and {span.periods.future}. Choose periods within those years."
        )
    curves = curves - curves[:, baseline].mean(axis=1, keepdims=True)
    return np.where(np.isnan(curves), masked_mean(curves, axis=0), curves)


def _fields(units: str) -> dict[str, Field]:
    matrix, by_parameter = ("observed_descriptor", "observed_descriptor_2"), ("model", "parameter")
    comment = {"comment": "Minima are negated. The covariate is zero in the historical period."}
    return {
        "estimate": Field(("model", "descriptor"), "descriptor estimate"),
        "parameters": Field(by_parameter, "maximum-likelihood estimate", attrs=comment),
        "parameter_variance": Field(by_parameter, "sampling variance of the parameters"),
        "future_covariate": Field(("model",), "mean of the covariate in the future period"),
        "own_covariate": Field(
            ("time",), "the ensemble's curve, which serves if no covariate is given", units
        ),
        "observed_estimate": Field(matrix[:1], "descriptor estimate of the observations"),
        "observed_J": Field(matrix, "covariance of the observed estimate"),
        "run_mean": Field(("run", "period"), "period mean of the run", units),
        "product_mean": Field(("product",), "historical mean of the product", units),
        "observed_series": Field(("time",), "the observed products, merged", units),
        "level_error": Field((), "standard error of the observed level; missing for anomalies", units),
        "status": STATUS,
    }
