"""The fit of a batch of boxes: from runs and products to the mode and its residuals."""

import numpy as np
from scipy import special

from mme.arrays import Array, Results, masked_mean
from mme.statespace.kalman.smoother import CONSENSUS
from mme.statespace.mode import find_mode
from mme.statespace.parameters import with_unused
from mme.statespace.priors import Beliefs, apply_beliefs
from mme.statespace.problem import Data, Model, average_runs
from mme.statespace.trends import smooth_boxes, smooth_departures

LAGS = 10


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
    observed_correlation = autocorrelation(smoothed.residual[:, None])
    simulated_correlation = np.full_like(observed_correlation, np.nan)
    if model.with_models:
        departures = data.means - smoothed.mean[:, CONSENSUS, None]
        simulated_correlation = autocorrelation(
            smooth_departures(model, data, theta, departures, data.runs).residual
        )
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
        "observed_residual": smoothed.residual,
        "observed_residual_correlation": observed_correlation,
        "observed_residual_p": ljung_box(observed_correlation, np.isfinite(observed).sum(axis=1)),
        "model_residual_correlation": simulated_correlation,
    }


def autocorrelation(residuals: Array) -> Array:
    """At lags 1 to ``LAGS``, pooled over the series of (box, series, time)."""
    centred = np.zeros((*residuals.shape[:2], residuals.shape[2] + LAGS))
    centred[..., :-LAGS] = np.where(
        np.isnan(residuals), 0.0, residuals - masked_mean(residuals, axis=2)[..., None]
    )
    # The zeros after each series keep it apart from the next.
    joined = centred.reshape(len(centred), -1)
    sums = np.column_stack(
        [np.vecdot(joined[:, lag : lag - LAGS or None], joined[:, :-LAGS]) for lag in range(LAGS + 1)]
    )
    return sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.nan)


def ljung_box(correlation: Array, count: Array) -> Array:
    """The p-value for independence, where a series is more than twice as long as the last lag."""
    count = np.where(count > 2 * LAGS, count, np.nan)
    statistic = count * (count + 2) * (correlation**2 / (count[:, None] - np.arange(1, LAGS + 1))).sum(axis=1)
    return special.chdtrc(LAGS, statistic)
