"""The fields that have a value for each year, within the variable's bounds.

Each year is taken to have the skew and the tails of the change.
"""

import numpy as np
from scipy import special

from mme.arrays import Array, Results
from mme.methods.output.climates import Climates, lattice, point_quantiles
from mme.methods.output.curve import WEIGHTS, at_scores
from mme.methods.output.limiter import Limiter, gamma_shape

UNBOUNDED = {name: f"unbounded_{name}" for name in ("trend_mean", "trend_sd", "prediction_sd")}
"""What `simulate` draws a trend from."""
UNBOUNDED_ANOMALY = "unbounded_anomaly_mean"
_PAIRS = lattice(377)


def limit_trend(results: Results, climates: Climates, limiter: Limiter, levels: Array) -> Results:
    """The fields of a state-space trend. Years that are far from any limit stay as they are."""
    mean, sd = results["trend_mean"], results["trend_sd"]
    noise = results["prediction_sd"] ** 2 - sd**2
    found = {name: results[name].copy() for name in ("trend_mean", "trend_sd", "trend_quantile")}
    box, time = np.nonzero(climates.reaches(limiter, mean, sd))
    some, own, centre, spread = (
        climates.take(box),
        limiter.take(box),
        mean[box, time, None],
        sd[box, time, None],
    )
    before = centre + spread * np.clip(some.shape, -some.cap, some.cap)
    after = own(before, centre, spread)
    found["trend_mean"][box, time] = own.mean((after * WEIGHTS).sum(axis=1), centre, spread)
    found["trend_sd"][box, time] *= np.sqrt(_variance(after) / _variance(before))
    found["trend_quantile"][box, :, time] = own(results["trend_quantile"][box, :, time], centre, spread)
    found["trend_quantile"] = np.clip(found["trend_quantile"], limiter.bounds.low, limiter.bounds.high)
    found["prediction_sd"] = np.sqrt(found["trend_sd"] ** 2 + noise)
    if limiter.bounds.gradual:
        shape = gamma_shape(found["trend_mean"], found["prediction_sd"] ** 2)[:, None]
        prediction = special.gammaincinv(shape, levels[:, None]) * found["trend_mean"][:, None] / shape
    else:
        prediction = limiter.censor(results["prediction_quantile"])
    return found | {"prediction_quantile": prediction} | {kept: results[n] for n, kept in UNBOUNDED.items()}


def _variance(values: Array) -> Array:
    return ((values - (values * WEIGHTS).sum(axis=1, keepdims=True)) ** 2 * WEIGHTS).sum(axis=1)


def limit_anomalies(results: Results, climates: Climates, limiter: Limiter, levels: Array) -> Results:
    """Each year's anomaly is limited as a change is, and moves with the historical climate as that does."""
    mean, quantiles = results["anomaly_mean"].copy(), results["anomaly_quantile"].copy()
    ends = [list(levels).index(level) for level in (0.05, 0.95)]
    sd = np.diff(quantiles[:, ends], axis=1)[:, 0] / np.diff(
        at_scores(climates.shape, special.ndtri(levels[ends]))
    )
    years = climates._replace(
        change=mean,
        change_sd=sd,
        correlation=climates.correlation * np.where(mean * climates.change < 0, -1, 1),
    )
    near = years.reaches(limiter, years.future, years.future_sd)
    near |= climates.reaches(limiter, climates.historical, climates.historical_sd)
    for box in np.flatnonzero(near.any(axis=1)):
        time = np.flatnonzero(near[box] & (sd[box] > 0))
        rows = np.full(len(time), box)
        own = limiter.take(rows)
        some = climates.take(rows)._replace(
            change=mean[box, time, None],
            change_sd=sd[box, time, None],
            correlation=years.correlation[box, time, None],
        )
        past, later = some.limited(own, *some.points(_PAIRS))
        quantiles[box, :, time] = point_quantiles(later - past, levels)
        if np.isfinite(some.cap).any():
            past, later = some.limited(own, *some.points(_PAIRS, capped=True))
        before, after = some.means(own, past, later)
        mean[box, time] = after - before
    return {"anomaly_mean": mean, "anomaly_quantile": quantiles, UNBOUNDED_ANOMALY: results["anomaly_mean"]}
