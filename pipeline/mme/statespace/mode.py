"""The posterior mode of theta.

Where the observations say little of reality's drift and inertia, the posterior often has two peaks of
nearly one height. They differ in how reality relates to the consensus, so the search for another runs
on the observations and the ensemble mean alone, which is cheap whatever the design.
"""

import numpy as np

from mme.arrays import Array, diagonal, masked_mean, take
from mme.statespace.climbing import Mode, climb
from mme.statespace.kalman.reduction import Design
from mme.statespace.likelihood import log_likelihood
from mme.statespace.parameters import MODEL, MODEL_NOISE, REAL_DRIFT, REAL_INERTIA, SCALING, with_unused
from mme.statespace.priors import Prior
from mme.statespace.problem import Data, Model, problems

_VAGUE = 1.5
"""The standard deviation of log tau_0^2 or logit phi_0 above which other peaks are sought."""
_STARTS = ((0.0, 5.0, 0.0), (0.0, -2.0, 3.0))
"""Alpha and those two, from their prior means: a fast drift, and a slow one with a long memory."""
_HELD = 0.3
"""The share of their standard deviation by which the models' own parameters may move meanwhile."""
_WORTH_A_CLIMB = 0.3
"""How far the log posterior at such a peak may lie below the highest so far."""
_APART = 0.35
"""In standard deviations, between peaks that count as two."""
_ONE_SERIES = Design(np.zeros((1, 1), int))


def find_mode(model: Model, data: Data, prior: Prior) -> Mode:
    mode = climb(model, data, prior)
    sd = np.sqrt(with_unused(diagonal(mode.cov), model.used)[:, [REAL_DRIFT, REAL_INERTIA]])
    vague = np.flatnonzero((sd > _VAGUE).any(axis=1) & np.isfinite(data.observed).any(axis=1))
    if not vague.size:
        return mode
    data, prior, best = take(data, vague), take(prior, vague), take(mode, vague)
    peaks = _other_peaks(model, data, prior, best)
    heights = prior.log_density(peaks)
    for boxes, problem in problems(model, data):
        heights[boxes] += log_likelihood(problem, with_unused(peaks[boxes], model.used))
    for peak, height in zip(peaks.swapaxes(0, 1), heights.T, strict=True):
        new = (np.abs(peak - best.estimate) > _APART * np.sqrt(diagonal(best.cov))).any(axis=1)
        if (boxes := np.flatnonzero(new & (height > best.log_posterior - _WORTH_A_CLIMB))).size:
            other = climb(model, take(data, boxes), take(prior, boxes), peak[boxes])
            higher = other.converged & (other.log_posterior > best.log_posterior[boxes] + 1e-4)
            best.put(boxes[higher], take(other, higher))
    mode.put(vague, best)
    return mode


def _other_peaks(model: Model, data: Data, prior: Prior, mode: Mode) -> Array:
    """Where each of ``_STARTS`` leads in the cheap posterior: shape (box, start, parameter)."""
    used, theta = model.used, with_unused(mode.estimate, model.used)
    starts, moved = np.stack([theta] * len(_STARTS)), [SCALING, REAL_DRIFT, REAL_INERTIA]
    starts[..., moved] = with_unused(prior.mean, used)[:, moved] + np.array(_STARTS)[:, None]
    if model.with_models:
        model, data = Model(_ONE_SERIES, model.forcing), _ensemble_mean(data, theta[:, MODEL_NOISE])
        # The ensemble mean says little of the models' own parameters, so the prior holds them.
        held = np.isin(used, MODEL)
        width = _HELD * np.sqrt(diagonal(mode.cov))
        prior = Prior(np.where(held, mode.estimate, prior.mean), np.where(held, width, prior.sd))
    return np.stack([climb(model, data, prior, start[:, used]).estimate for start in starts], axis=1)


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
