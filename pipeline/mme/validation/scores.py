"""Scores of a prediction given by its quantiles, against the value that came."""

import numpy as np
from scipy import special

from mme.arrays import Array, Results, masked_mean
from mme.formats.bounds import Bounds
from mme.methods.output.limiter import Limiter
from mme.methods.output.request import REQUIRED_QUANTILES

LEVELS = tuple(sorted({*special.ndtr(np.linspace(-3.3, 3.3, 60)).tolist(), *REQUIRED_QUANTILES}))
"""Evenly spaced on the normal scale, which resolves the tails with few quantiles."""
NOMINAL_COVERAGE = 0.9
_FURTHEST = 6.0


def score(quantiles: Array, mean: Array, outcome: Array, chance: Array | float = 0.5) -> Results:
    """Scores in each box, from quantiles (level, box) at ``LEVELS``. NaN where either side is missing.

    At a limit, one change has a probability of its own. An outcome that equals it gets a transform at the
    share ``chance`` of that probability, which keeps the transforms uniform if ``chance`` is.
    """
    levels = np.array(LEVELS)
    miss = outcome - quantiles
    # The CRPS is twice the integral of the quantile loss, which vanishes at levels 0 and 1.
    widths = np.concatenate([levels[1:], [1]]) - np.concatenate([[0], levels[:-1]])
    crps = (widths[:, None] * miss * (levels[:, None] - (miss < 0))).sum(axis=0)
    low, high = quantiles[LEVELS.index(0.05)], quantiles[LEVELS.index(0.95)]
    tied = miss == 0
    below, at = (widths[:, None] * (miss > 0)).sum(axis=0) / 2, (widths[:, None] * tied).sum(axis=0) / 2
    scores = {
        "crps": crps,
        "coverage": (low <= outcome) & (outcome <= high),
        "width": high - low,
        "bias": mean - outcome,
        "pit": np.where(tied.sum(axis=0) > 1, below + chance * at, _probability_below(quantiles, outcome)),
    }
    return {name: np.where(np.isfinite(crps), values, np.nan) for name, values in scores.items()}


def change_of(truth: Array, everyone: Array, bounds: Bounds) -> Array:
    """The change in each box, from a model's mean and change (2, box), and every model's (model, 2, box).

    It is exactly zero for a model that stays at a limit, whose fit has only traces.
    """
    climates, typical = truth.cumsum(axis=0).T, masked_mean(everyone.cumsum(axis=1), axis=0).T
    past, future = Limiter(bounds, typical).censor(climates).T
    return np.where(past == future, 0.0, truth[1])


def _probability_below(quantiles: Array, outcome: Array) -> Array:
    """The probability integral transform, interpolated and extended on the normal scale."""
    normal, box = special.ndtri(LEVELS), np.arange(len(outcome))
    above = np.clip((quantiles < outcome).sum(axis=0), 1, len(LEVELS) - 1)
    lower, upper = quantiles[above - 1, box], quantiles[above, box]
    with np.errstate(all="ignore"):
        position = normal[above - 1] + (outcome - lower) / (upper - lower) * np.diff(normal)[above - 1]
    return special.ndtr(np.clip(np.nan_to_num(position), -_FURTHEST, _FURTHEST))
