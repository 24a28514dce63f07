"""The fit of a batch of boxes: from runs and products to the mode and its residuals."""

import numpy as np

from mme.arrays import Array, Results, masked_mean
from mme.diagnostics.checker import Checker
from mme.diagnostics.misfit import misfit_results
from mme.statespace.kalman.smoother import CONSENSUS
from mme.statespace.mode import find_mode
from mme.statespace.parameters import with_unused
from mme.statespace.priors import Beliefs, apply_beliefs
from mme.statespace.problem import Data, Model, average_runs
from mme.statespace.trends import smooth_boxes, smooth_departures


def merge_products(products: Array) -> Array:
    """One series from (box, product, time). Offsets are removed first, so that no product's end is a step."""
    if products.shape[1] == 1:
        return products[:, 0]
    offset = np.zeros((*products.shape[:2], 1))
    for _ in range(50):
        offset = masked_mean(products - masked_mean(products - offset, axis=1)[:, None], axis=2)[..., None]
        offset -= masked_mean(offset, axis=1)[:, None]
    return masked_mean(products - offset, axis=1)


def fit_series(
    runs: Array, observed: Array, *, run_model: Array, models: int, model: Model, beliefs: Beliefs
) -> Results:
    """Fit runs (box, run, time) and one observed series. Every box must have values that vary."""
    unset = np.zeros(len(runs))
    given = Data(observed, *average_runs(runs, run_model, models), unset, unset)
    data, prior, offset = apply_beliefs(beliefs, given, model.used)
    mode = find_mode(model, data, prior)
    theta = with_unused(mode.estimate, model.used)
    smoothed = smooth_boxes(model, data, theta)
    errors = np.full(runs.shape, np.nan)
    if model.with_models:
        departures = runs - offset[:, None, None] - smoothed.mean[:, CONSENSUS, None]
        errors = smooth_departures(model, data, theta, departures, np.isfinite(runs)).residual
    years = np.arange(runs.shape[2])
    check = Checker.of([np.ones((1, len(years)))], [years])
    observed_checked = check(smoothed.residual[:, None])
    return {
        "observed_series": given.observed,
        "model_series": given.means,
        "model_runs": given.runs,
        "replicate_squares": given.replicate_squares,
        "series_offset": offset,
        "initial_mean": data.initial_mean + offset,
        "initial_variance": data.initial_variance,
        "prior_mean": prior.mean,
        "prior_sd": prior.sd,
        "parameter_estimate": mode.estimate,
        "parameter_cov": mode.cov,
        "log_posterior": mode.log_posterior,
        "log_likelihood": mode.log_posterior - prior.log_density(mode.estimate[:, None])[:, 0],
        "converged": mode.converged,
        "observed_residual_p": observed_checked.p[:, 0, 0],
        **misfit_results(check(errors), observed_checked, smoothed.residual),
    }
