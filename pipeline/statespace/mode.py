"""The posterior mode of theta.

Where the observations say little of reality's drift and inertia, the posterior often has two peaks of
nearly one height. They differ in how reality relates to the consensus, so the search for another runs
on the observations and the ensemble mean alone, which is cheap whatever the design.
"""

import numpy as np

from mme.arrays import Array, diagonal, masked_mean
from mme.statespace.climbing import Mode, climb
from mme.statespace.parameters import MODEL, MODEL_NOISE, REAL_DRIFT, REAL_INERTIA, SCALING, with_unused
from mme.statespace.priors import Prior
from mme.statespace.problem import Data, Model
from mme.statespace.reduction import Design

_VAGUE = 1.5
"""The standard deviation of log tau_0^2 or logit phi_0 above which other peaks are sought."""
_STARTS = ((5.0, 0.0), (-2.0, 3.0))
"""Both from their prior means: a fast drift, and a slow one with a long memory."""
_WORTH_A_LOOK = 0.2
"""How far below the highest a peak of the cheap posterior may lie."""
_APART = 0.35
"""In standard deviations, between peaks that count as two."""
_ONE_SERIES = Design(np.zeros((1, 1), int))


def find_mode(model: Model, data: Data, prior: Prior) -> Mode:
    mode = climb(model, data, prior)
    sd = np.sqrt(with_unused(diagonal(mode.cov), model.used)[:, [REAL_DRIFT, REAL_INERTIA]])
    vague = np.flatnonzero((sd > _VAGUE).any(axis=1) & np.isfinite(data.observed).any(axis=1))
    if not vague.size:
        return mode
    for start, promising in _other_peaks(model, data.take(vague), prior.take(vague), mode.take(vague)):
        if (boxes := vague[promising]).size:
            other = climb(model, data.take(boxes), prior.take(boxes), start[promising])
            higher = other.converged & (other.log_posterior > mode.log_posterior[boxes] + 1e-4)
            mode.put(boxes[higher], other.take(higher))
    return mode


def _other_peaks(model: Model, data: Data, prior: Prior, mode: Mode) -> list[tuple[Array, Array]]:
    """Where the first peak and each of ``_STARTS`` lead, and whether that is worth climbing in full."""
    used, sd = model.used, np.sqrt(diagonal(mode.cov))
    if model.with_models:
        # The ensemble mean says little of the models' own parameters, so they keep their posterior.
        settled = np.isin(used, MODEL)
        prior = Prior(np.where(settled, mode.estimate, prior.mean), np.where(settled, sd, prior.sd))
        model, data = (
            Model(_ONE_SERIES, model.forcing),
            _ensemble_mean(data, mode.estimate[:, used == MODEL_NOISE][:, 0]),
        )
    starts = np.stack([with_unused(mode.estimate, used)] * (1 + len(_STARTS)))
    moved = [SCALING, REAL_DRIFT, REAL_INERTIA]
    for start, shifts in zip(starts[1:], _STARTS, strict=True):
        start[:, moved] = with_unused(prior.mean, used)[:, moved] + (0, *shifts)
    repeated = np.tile(np.arange(len(sd)), len(starts))
    found = climb(
        model,
        data.take(repeated),
        prior.take(repeated),
        np.ascontiguousarray(np.concatenate(starts)[:, used]),
    )
    peaks, heights = (
        found.estimate.reshape(len(starts), *sd.shape),
        found.log_posterior.reshape(len(starts), -1),
    )
    known, others = [mode.estimate], []
    for peak, height in zip(peaks, heights, strict=True):
        new = (np.abs(peak - np.array(known)) > _APART * sd).any(axis=2).all(axis=0)
        others.append((peak, new & (height > heights.max(axis=0) - _WORTH_A_LOOK)))
        known.append(peak)
    return others


def _ensemble_mean(data: Data, log_noise: Array) -> Data:
    """The mean of the models as one, with as many runs as give its noise.

    Each model's bias goes first, so that no gap makes a step.
    """
    bias = masked_mean(data.means - masked_mean(data.means, axis=1)[:, None], axis=2)[..., None]
    means, present = masked_mean(data.means - bias, axis=1)[:, None], data.runs > 0
    variance = (present / np.maximum(data.runs, 1)).sum(axis=1) / np.maximum(present.sum(axis=1), 1) ** 2
    runs = np.rint(1 / np.where(variance > 0, variance, np.inf))[:, None]
    # Its runs scatter about it as the fitted noise has them, which leaves sigma_1 where it is.
    squares = np.maximum(runs[:, 0] - 1, 0).sum(axis=1) * np.exp(log_noise)
    return data._replace(means=means, runs=runs, replicate_squares=squares)
