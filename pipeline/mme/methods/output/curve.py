"""The whole distribution of the change, kept as its quantiles at evenly spaced normal scores.

The curve holds the skew and the tails of any method in one form, for `simulate` and for the limits.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from mme.arrays import Array, Results, outer
from mme.execution.job import Field

REACH = float(special.ndtri(0.95))
LEAST_DOF = 3
"""A Student-t on fewer degrees of freedom has no variance worth the name."""
_STEP, _HALF, _INTERVAL = REACH / 6, 14, 6
SCORES = _STEP * np.arange(-_HALF, _HALF + 1)
LEVELS = special.ndtr(SCORES)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
"""Of each score in an expectation."""
_WILD = 2.5
"""A standard deviation this many times the interval's is ruled by a few draws. A Student-t on 3 has 1.21."""
_DOF = 1 / np.linspace(1 / LEAST_DOF, 1e-6, 60)


def curve_field(units: str) -> Field:
    return Field(("normal_score",), "quantile of the change before any limits, at each normal score", units)


def score_coordinate() -> xr.Variable:
    return xr.Variable("normal_score", SCORES, {"long_name": "standard normal quantile", "units": "1"})


def sorted_quantiles(ordered: Array, levels: Sequence[float] | Array) -> Array:
    """``np.quantile`` along the last axis, once sorted: that is several times faster."""
    return _between(ordered, np.array(levels) * (ordered.shape[-1] - 1))


def at_scores(curve: Array, scores: Array) -> Array:
    """The curve (box, score) at standard normal ``scores``: (box, n), or (n) for all boxes alike."""
    return _between(curve, np.nan_to_num(scores) / _STEP + _HALF)


def _between(table: Array, place: Array) -> Array:
    """Linear along the last axis, and beyond its ends."""
    below = np.clip(place, 0, table.shape[-1] - 2).astype(int)
    take = np.take if place.ndim == 1 else np.take_along_axis
    low, high = take(table, below, axis=-1), take(table, below + 1, axis=-1)
    return low + (place - below) * (high - low)


def interval_sd(curve: Array) -> Array:
    """The standard deviation of the normal distribution with the same 90 % interval."""
    return (curve[:, _HALF + _INTERVAL] - curve[:, _HALF - _INTERVAL]) / (2 * REACH)


def curve_through(quantiles: Array, levels: Sequence[float], sd: Array) -> Array:
    """A curve through a few quantiles (box, level), with the Student-t tails that ``sd`` suggests."""
    given, own = special.ndtri(levels), [list(levels).index(level) for level in (0.05, 0.95)]
    reach = (quantiles[:, own[1]] - quantiles[:, own[0]])[:, None] / 2
    tails = special.stdtrit(_DOF, 0.95)
    nearest = np.abs(reach / sd[:, None] - tails * np.sqrt(1 - 2 / _DOF)).argmin(axis=1)
    student = reach * (special.stdtrit(_DOF[:, None], LEVELS) / tails[:, None])[nearest]
    rest = _between(quantiles - at_scores(student, given), np.interp(SCORES, given, np.arange(len(given))))
    return np.maximum.accumulate(student + rest, axis=1)


def steadied(results: Results) -> Results:
    """``S`` and what follows from it, with the interval's standard deviation in place of a wild one."""
    S, k, stand_in = results["S"], results["S"].shape[1] // 2, interval_sd(results["change_curve"])
    wild = results["change_sd"] > _WILD * stand_in
    if not wild.any():
        return {}
    stretch = np.ones(S.shape[:2])
    stretch[wild, k] = (stand_in / results["change_sd"])[wild]
    S = S * outer(stretch)
    future_sd = np.sqrt(S[:, 0, 0] + 2 * S[:, 0, k] + S[:, k, k])
    return {
        "S": S,
        "change_sd": np.where(wild, stand_in, results["change_sd"]),
        "future_sd": np.where(wild, future_sd, results["future_sd"]),
    }


def stands_in(curve: Array, mean: Array, sd: Array) -> Array:
    """Whether ``sd`` is the interval's, in place of a variance that the tails would make larger."""
    variance = ((curve - mean[:, None]) ** 2 * WEIGHTS).sum(axis=1)
    return (np.abs(interval_sd(curve) - sd) < 1e-4 * sd) & (variance > 1.25 * sd**2)


def furthest(curve: Array, mean: Array, sd: Array) -> Array:
    """How many standard deviations from the mean a draw may go. Shape (box, 1), and usually infinite.

    Where ``sd`` stands in, the tails stop at the distance that makes it true. That is well outside the 90 %
    interval: at 2.5 % in each tail for a Student-t on one degree of freedom, and 1.5 % on two.
    """
    cap, boxes = np.full((len(mean), 1), np.inf), stands_in(curve, mean, sd)
    if boxes.any():
        scores = np.linspace(SCORES[0], SCORES[-1], 141)
        weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
        squares = ((at_scores(curve[boxes], scores) - mean[boxes, None]) / sd[boxes, None]) ** 2
        # Newton's method rises to the root of a concave function without overshooting.
        square = np.full((len(squares), 1), REACH**2)
        for _ in range(6):
            short = 1 - (np.minimum(squares, square) * weights).sum(axis=1, keepdims=True)
            square += short / np.maximum(((squares > square) * weights).sum(axis=1, keepdims=True), 1e-9)
        cap[boxes] = np.sqrt(square)
    return cap
