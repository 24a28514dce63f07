"""Reality's trend as one more model's, with the spread that the models' smoothed trends show.

The real trend is the models' mean trend, plus a combination of their departures from it, plus a remainder
for what smoothing leaves unknown. Conditioning on the observed years is then a ridge regression across
the models, with hat matrix H. Its variance allows for estimating that regression from M models. With
noise-free observations of q features it is the usual s^2 (kappa^2 + 1/M + leverage), on M - q - 1 dof.
"""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, diagonal_matrix, symmetric, transposed
from mme.statespace.parameters import MODEL_NOISE, REAL_NOISE
from mme.statespace.problem import Data, Model
from mme.statespace.smoother import CONSENSUS
from mme.statespace.trends import smooth_boxes, smooth_departures

SPARE_MODELS = 4
"""Constraining q patterns takes q + 4 models, so that the Student-t has a variance."""


class Trend(NamedTuple):
    """A multivariate Student-t for each box. Arrays lead with the box."""

    mean: Array
    scale: Array
    """Shape (box, time, time); the covariance, were ``dof`` infinite."""
    dof: Array
    noise_variance: Array
    consensus: Array
    consensus_variance: Array
    constraints: Array
    """The trace of H: how many patterns the observations pin down."""


def coexchangeable_trend(
    model: Model, data: Data, theta: Array, present: Array, *, kappa: float, observed_years: slice
) -> Trend:
    """``present`` (box, model) picks the models. No observation lies outside ``observed_years``."""
    runs = np.where(present[..., None], data.runs, 0)
    alone = data._replace(observed=np.full_like(data.observed, np.nan), runs=runs)
    ensemble = smooth_boxes(model, alone, theta, (CONSENSUS,))
    consensus, consensus_cov = ensemble.mean[:, CONSENSUS], ensemble.cov[:, 0]
    effects = smooth_departures(model, data, theta, data.means - consensus[:, None], runs).mean
    count = present.sum(axis=1)
    shift = effects.sum(axis=1) / count[:, None]
    typical_runs = np.nanmedian(np.where(present[..., None], runs, np.nan), axis=1, keepdims=True)
    unknown = smooth_departures(model, data, theta, 0 * typical_runs, typical_runs, covariance=True).cov[:, 0]
    seen = np.isfinite(data.observed).any(axis=1)
    noise_variance = np.exp(np.where(seen, theta[:, REAL_NOISE], theta[:, MODEL_NOISE]))
    mean, scale, dof, constraints = condition(
        consensus + shift,
        np.where(present[..., None], effects - shift[:, None], 0.0),
        count,
        consensus_cov + kappa**2 * unknown,
        data.observed,
        noise_variance,
        kappa=kappa,
        years=observed_years,
    )
    variance = np.diagonal(consensus_cov, axis1=1, axis2=2)
    return Trend(mean, scale, dof, noise_variance, consensus, variance, constraints)


def condition(
    mean: Array,
    departures: Array,
    count: Array,
    remainder_cov: Array,
    observed: Array,
    noise_variance: Array,
    *,
    kappa: float,
    years: slice,
) -> tuple[Array, Array, Array, Array]:
    """The mean, scale, dof and trace of H. ``departures`` (box, model, time) are zero for absent models."""
    seen = np.isfinite(observed[:, years])
    surprise = np.where(seen, (observed - mean)[:, years], 0.0)
    cross = remainder_cov[:, years] * seen[..., None]
    noise_cov = cross[:, :, years] * seen[:, None] + diagonal_matrix(
        np.where(seen, noise_variance[:, None], 1.0)
    )
    history = departures[:, :, years] * seen[:, None]
    solved = np.linalg.solve(
        noise_cov, np.concatenate([surprise[..., None], transposed(history), cross], axis=2)
    )
    models = departures.shape[1]
    of_surprise, of_history, of_cross = (
        solved[..., :1],
        solved[..., 1 : 1 + models],
        solved[..., 1 + models :],
    )

    inflation, spare = (kappa**2 + 1 / count)[:, None], count[:, None] - 1
    signal, axes = np.linalg.eigh(symmetric(history @ of_history))
    strongest = np.arange(models, 0, -1) <= np.maximum(count - SPARE_MODELS, 1)[:, None]
    kept = 1 / (1 + np.where(strongest, np.maximum(signal, 0), 0.0) * inflation / spare)
    hat = 1 - kept
    weights = strongest * kept * inflation / spare * (transposed(axes) @ history @ of_surprise)[..., 0]
    patterns = transposed(axes) @ (departures - history @ of_cross)

    # Were the future unrelated to the past, the error would have the variance (kappa^2 + 1/M + leverage)
    # s^2. The scatter that the regression leaves is scaled up until the whole has that expectation.
    leverage = (weights**2).sum(axis=1, keepdims=True)
    from_noise = inflation * hat * kept
    left = (kept**2).sum(axis=1, keepdims=True) - (models - spare)
    scatter = ((inflation + leverage) * spare - from_noise.sum(axis=1, keepdims=True)) / left
    variances = (from_noise + scatter * kept**2) / spare
    scale = (
        remainder_cov - transposed(cross) @ of_cross + transposed(patterns * variances[..., None]) @ patterns
    )
    mean = mean + (transposed(cross) @ of_surprise)[..., 0] + (weights[:, None] @ patterns)[:, 0]
    constraints = hat.sum(axis=1)
    return mean, symmetric(scale), spare[:, 0] - constraints, constraints
