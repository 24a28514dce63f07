"""Scores of a law of extremes: against a withheld model's future extremes, and its own return levels."""

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, masked_mean
from mme.errors import MmeError
from mme.execution.settings import Execution
from mme.formats.bounds import bounds_of
from mme.formats.fit import Periods
from mme.formats.timeline import steps_within
from mme.methods.extremes.summaries import USUAL_PERIODS
from mme.mimics.api import FitSettings, run_fit
from mme.mimics.extremes.law import FUTURE_MISFIT, Law
from mme.mimics.extremes.side import sign_and_floor
from mme.validation.scores import LEVELS, score

TARGETS = {"extreme": "future yearly extremes", "return_level": "future return levels"}


def score_extremes(
    posterior: xr.Dataset, alone: xr.Dataset, ensemble: xr.Dataset, model: str, execution: Execution
) -> Results:
    """``alone`` is the posterior of the models with no observations, which sets the scale of skill."""
    own = ensemble.drop_dims("product", errors="ignore").isel(run=ensemble["model"].values == model)
    runs = own["simulated"].isel(time=steps_within(own, Periods.of(posterior).future)).values
    runs, levels = runs.reshape(*runs.shape[:2], -1), _own_levels(own, posterior, execution)

    def scores(one: xr.Dataset) -> Results:
        yearly = one["future_extreme_quantile"].values.reshape(len(LEVELS), 1, -1)
        rare = one["future_return_level_quantile"].values.reshape(len(levels), len(LEVELS), -1)
        by_run, by_period = [_score(yearly, run) for run in runs], _score(rare.swapaxes(0, 1), levels)
        return {f"return_level_{name}": values for name, values in by_period.items()} | {
            f"extreme_{name}": masked_mean(np.vstack([run[name] for run in by_run]), axis=0)
            for name in by_period
        }

    reference = scores(alone)
    return scores(posterior) | {f"{name}_reference": reference[f"{name}_crps"] for name in TARGETS}


def _score(quantiles: Array, outcomes: Array) -> Results:
    """From quantiles (level, case or 1, box), and outcomes (case, box)."""
    flat = np.broadcast_to(quantiles, (len(LEVELS), *outcomes.shape)).reshape(len(LEVELS), -1)
    found = score(flat, flat[LEVELS.index(0.5)], outcomes.ravel())
    return {name: found[name].reshape(outcomes.shape) for name in ("crps", "coverage", "width")}


def _own_levels(own: xr.Dataset, posterior: xr.Dataset, execution: Execution) -> Array:
    """Shape (return period, box), from all the model's runs and its own curve: no other model has a say."""
    periods, side, bounds = Periods.of(posterior), posterior.attrs["extremes"], bounds_of(posterior)
    settings = FitSettings("gev", periods.historical, periods.future, 0, {"extremes": side}, checked=False)
    try:
        fit = run_fit(own, settings, execution).isel(model=0)
    except MmeError:
        # The model has no data in the boxes that are scored.
        return np.full((len(USUAL_PERIODS), own["cell_area"].size), np.nan)
    parameters = fit["parameters"].values.reshape(fit.sizes["parameter"], -1)
    law = Law.at(parameters, fit["future_covariate"].values.ravel(), parameters[FUTURE_MISFIT])
    sign, _ = sign_and_floor(side, bounds)
    return np.clip(sign * law.level(np.array(USUAL_PERIODS)[:, None]), bounds.low, bounds.high)


def extreme_lines(skill: xr.Dataset) -> list[str]:
    """The scores in words, for the command and the report."""
    lines = []
    for index in np.flatnonzero(np.isfinite(skill.get("extreme_coverage", []))):
        row = skill.isel(method=index)
        cases = [("yearly extremes", "extreme", row)] + [
            (f"{period:g}-year level", "return_level", row.sel(return_period=period))
            for period in row["return_period"].values
        ]
        for title, target, one in cases:
            coverage, error, width, gain = (
                one[f"{target}_{name}"].item() for name in ("coverage", "coverage_se", "width", "skill")
            )
            lines.append(
                f"{row['method'].item()}, future {title}: coverage {coverage:.2f} +/- {error:.2f}, "
                f"width {width:.3g}, skill {100 * gain:+.0f} % over the models with no observations"
            )
    return lines
