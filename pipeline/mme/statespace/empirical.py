"""Reality's trend as one more model's, with the spread that the models' smoothed trends show.

The real trend is the models' mean trend, plus a combination of their departures from it, plus a remainder
for what smoothing leaves unknown. Conditioning on the observed years is then a ridge regression across
the models, with hat matrix H. Its variance allows for estimating that regression from M models. With
noise-free observations of q features it is the usual s^2 (kappa^2 + 1/M + leverage), on M - q - 1 dof.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mme.arrays import Array, diagonal_matrix, symmetric, transposed
from mme.relatives import Information, Unrelated
from mme.statespace.kalman.smoother import CONSENSUS
from mme.statespace.parameters import MODEL_NOISE, REAL_NOISE
from mme.statespace.problem import Data, Model
from mme.statespace.trends import smooth_boxes, smooth_departures

SPARE_MODELS = 4
"""Constraining q patterns takes q + 4 models, so that the Student-t has a variance."""


class Scatter(NamedTuple):
    """The models' smoothed trends. Arrays lead with the box."""

    mean: Array
    departures: Array
    """Shape (box, model, time); zero for an absent model."""
    remainder_cov: Array

    def within(self, years: slice) -> "Scatter":
        return Scatter(self.mean[:, years], self.departures[..., years], self.remainder_cov[:, years, years])

    def as_if(self, unrelated: Unrelated) -> "Scatter":
        shift, independent = unrelated.centre(self.departures)
        return Scatter(self.mean + shift, independent, self.remainder_cov)

    def weighted(self, information: Information) -> "Scatter":
        shift = information.mean(self.departures)
        departures = (self.departures - shift[:, None]) * information.scale[..., None]
        return Scatter(self.mean + shift, departures, self.remainder_cov)

    def traits(self) -> Array:
        """Each model's level in the first fifth of the years, and its change by the last."""
        span = max(self.departures.shape[2] // 5, 1)
        early, late = self.departures[..., :span].mean(axis=2), self.departures[..., -span:].mean(axis=2)
        return np.stack([early, late - early], axis=2)


class Student(NamedTuple):
    """A multivariate Student-t plus a normal, for each box."""

    mean: Array
    scale: Array
    """Shape (box, time, time); the covariance, were ``dof`` infinite."""
    dof: Array
    normal_cov: Array
    gain: Array
    """Shape (box, time, observed year): what the mean gains from each observed value."""


class Trend(NamedTuple):
    real: Student
    noise_variance: Array
    consensus: Array
    models: Array
    """The number of independent models."""
    whole: Scatter
    past: Scatter
    consensus_cov: Array
    shared_variance: Array


def coexchangeable_trend(
    model: Model,
    data: Data,
    theta: Array,
    present: Array,
    *,
    kappa: float,
    observed_years: slice,
    kinship: Array | None,
    count_models: bool,
    shared_variance: Array,
) -> Trend:
    """``present`` (box, model) picks the models. No observation lies outside ``observed_years``.

    ``shared_variance`` (box) is that of an error common to all the observed years.
    """
    runs, count = np.where(present[..., None], data.runs, 0), present.sum(axis=1)
    alone = data._replace(observed=np.full_like(data.observed, np.nan), runs=runs)
    ensemble = smooth_boxes(model, alone, theta, (CONSENSUS,))
    consensus, consensus_cov = ensemble.mean[:, CONSENSUS], ensemble.cov[:, 0]
    departures = data.means - consensus[:, None]
    typical_runs = runs.sum(axis=1, keepdims=True) / count[:, None, None]

    def scatter(shown: Array, stop: int | None) -> Scatter:
        own, typical = (runs * shown)[..., :stop], (typical_runs * shown)[..., :stop]
        effects = smooth_departures(model, data, theta, departures[..., :stop], own).mean
        unknown = smooth_departures(model, data, theta, 0 * typical, typical, covariance=True).cov[:, 0]
        shift = effects.sum(axis=1) / count[:, None]
        centred = np.where(present[..., None], effects - shift[:, None], 0.0)
        return Scatter(
            consensus[:, :stop] + shift, centred, consensus_cov[:, :stop, :stop] + kappa**2 * unknown
        )

    # A trend smoothed through all years has its own future mixed into its past. To stand beside the
    # observations, a model's past is smoothed from the years up to their end alone.
    until_last_seen = np.isfinite(data.observed[:, ::-1]).cumsum(axis=1)[:, None, ::-1] > 0
    past = scatter(until_last_seen, observed_years.stop).within(observed_years)
    noise_variance = np.exp(np.where(until_last_seen[:, 0, 0], theta[:, REAL_NOISE], theta[:, MODEL_NOISE]))
    whole, observed = scatter(np.ones(1), None), data.observed[:, observed_years]
    worth = count
    if kinship is not None and not count_models:
        information = Information.of(kinship, present)
        # The observations always spend one degree of freedom, and two families have no other.
        information = replace(information, dof=np.maximum(information.dof, 2))
        whole, past = whole.weighted(information), past.weighted(information)
        count, worth = information.dof + 1, information.worth
    elif kinship is not None:
        unrelated = Unrelated.of(kinship, present, whole.traits())
        whole, past, worth = whole.as_if(unrelated), past.as_if(unrelated), unrelated.worth
    shown = past._replace(remainder_cov=past.remainder_cov + shared_variance[:, None, None])
    real = condition(
        whole, shown, count, observed, noise_variance, inflation=kappa**2 + 1 / worth, years=observed_years
    )
    return Trend(real, noise_variance, consensus, count, whole, past, consensus_cov, shared_variance)


def condition(
    whole: Scatter,
    past: Scatter,
    count: Array,
    observed: Array,
    noise_variance: Array,
    *,
    inflation: Array,
    years: slice,
) -> Student:
    """The real trend given ``observed``, which like ``past`` covers ``years``. Its dof is M - 1 - trace H.

    ``inflation`` is kappa^2 + 1/M for each box.
    """
    seen, models = np.isfinite(observed), past.departures.shape[1]
    noise_cov = past.remainder_cov * seen[:, None] * seen[..., None]
    noise_cov += diagonal_matrix(np.where(seen, noise_variance[:, None], 1.0))
    surprise = np.where(seen, observed - past.mean, 0.0)[..., None]
    history, cross = past.departures * seen[:, None], whole.remainder_cov[:, years] * seen[..., None]
    solved = np.linalg.solve(noise_cov, np.concatenate([surprise, transposed(history), cross], axis=2))
    of_surprise, of_history, of_cross = np.split(solved, [1, 1 + models], axis=2)

    inflation, spare = inflation[:, None], count[:, None] - 1
    signal, axes = np.linalg.eigh(symmetric(history @ of_history))
    strongest = np.arange(models, 0, -1) <= np.maximum(count - SPARE_MODELS, 1)[:, None]
    kept = 1 / (1 + np.where(strongest, np.maximum(signal, 0), 0.0) * inflation / spare)
    pull = strongest * kept * inflation / spare
    weights = pull * (transposed(axes) @ history @ of_surprise)[..., 0]
    patterns = transposed(axes) @ (whole.departures - history @ of_cross)
    mean = whole.mean + (transposed(cross) @ of_surprise)[..., 0] + (weights[:, None] @ patterns)[:, 0]

    # Were the future unrelated to the past, the error would have the variance (kappa^2 + 1/M + leverage)
    # s^2. The scatter that the regression leaves is scaled up until the whole has that expectation.
    leverage = (weights**2).sum(axis=1, keepdims=True)
    from_noise = inflation * (1 - kept) * kept
    left = (kept**2).sum(axis=1, keepdims=True) - (models - spare)
    stretch = ((inflation + leverage) * spare - from_noise.sum(axis=1, keepdims=True)) / left
    variances = (from_noise + stretch * kept**2) / spare
    scale = transposed(patterns * variances[..., None]) @ patterns
    dof = spare[:, 0] - (1 - kept).sum(axis=1)
    gain = transposed(of_cross + (of_history @ axes * pull[:, None]) @ patterns)
    return Student(mean, scale, dof, whole.remainder_cov - transposed(cross) @ of_cross, gain)
