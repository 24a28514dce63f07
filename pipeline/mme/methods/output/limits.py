"""Every value of a posterior that a person reads, within the variable's bounds.

``tau``, ``S`` and the curve stay those of the unbounded descriptors. The change is the possible future
climate less the possible historical one, so its least value is as uncertain as the historical climate is.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from mme.arrays import Array, Results
from mme.execution.job import Field
from mme.formats.bounds import Bounds
from mme.methods.output.climates import Climates, lattice, point_quantiles
from mme.methods.output.curve import at_scores
from mme.methods.output.limiter import Limiter
from mme.methods.output.request import Request
from mme.methods.output.years import UNBOUNDED, UNBOUNDED_ANOMALY, limit_anomalies, limit_trend
from mme.statespace.batches import batches, fill

_PAIRS = lattice(1597)
_BATCH = 32
_LEVEL = re.compile(r"(.*_)?(historical|future|return_level|consensus)_(mean|quantile|draws)")
_CHANGE = re.compile(r"(.*_)?change_(mean|quantile|draws)")


def limit_fields(bounds: Bounds, outputs: Mapping[str, Field]) -> dict[str, Field]:
    """What a posterior of a bounded variable holds besides ``outputs``."""
    if not bounds.sides:
        return {}
    title = "posterior quantile of the expected future climate"
    fields = {"future_quantile": Field(("quantile",), title, outputs["change_mean"].units)}
    for side, limit in bounds.sides.items():
        for period in ("historical", "future"):
            title = f"probability that the expected {period} climate is at the {side} limit, {limit:g}"
            fields[f"{period}_at_{side}_limit"] = Field((), title, "1")
    yearly = UNBOUNDED if "trend_factor" in outputs else {"anomaly_mean": UNBOUNDED_ANOMALY}
    for name, kept in ((name, kept) for name, kept in yearly.items() if name in outputs):
        fields[kept] = replace(outputs[name], long_name=f"{outputs[name].long_name}, before any limits")
    return fields


def limit(results: Results, bounds: Bounds, request: Request) -> Results:
    """The results within the bounds, with the fields of `limit_fields`."""
    if not bounds.sides:
        return results
    climates, levels = Climates.of(results), np.array(request.quantiles)
    limiter = Limiter(bounds, np.hstack([climates.historical, climates.future]))
    limited = {name: np.array(values) for name, values in results.items()}
    limited["future_quantile"] = _future_quantiles(climates, levels)
    for side in bounds.sides:
        for period in ("historical", "future"):
            limited[f"{period}_at_{side}_limit"] = 0 * climates.change[:, 0] ** 2
    for boxes in batches(climates.near(limiter), _BATCH):
        some, own = climates.take(boxes), limiter.take(boxes)
        found = _summaries(some, own, request)
        given = {name: values[boxes] for name, values in results.items()}
        fill(limited, boxes, found | _companions(given, found, some, own))
    if "trend_factor" in results:
        limited |= limit_trend(results, climates, limiter, levels)
    if "anomaly_quantile" in results:
        limited |= limit_anomalies(results, climates, limiter, levels)
    span = bounds.high - bounds.low
    for name, values in limited.items():
        if _LEVEL.fullmatch(name) and not name.startswith("precipitation_"):
            limited[name] = np.clip(values, bounds.low, bounds.high)
        elif _CHANGE.fullmatch(name) and not name.startswith("precipitation_"):
            limited[name] = np.clip(values, -span, span)
    return limited


def _future_quantiles(climates: Climates, levels: Array) -> Array:
    """Far from any limit."""
    (shared, rest), scores = climates.future_parts, special.ndtri(levels)
    own = shared * np.where(shared < 0, at_scores(climates.shape, -scores), at_scores(climates.shape, scores))
    rest = rest * climates.blend(at_scores(climates.shape, scores), scores)
    return climates.future + np.copysign(np.hypot(own, rest), own)


def _summaries(climates: Climates, limiter: Limiter, request: Request) -> Results:
    """Quantiles and probabilities keep the whole tails. The moments are those of `simulate`'s draws."""
    levels, unbounded = np.array(request.quantiles), climates.points(_PAIRS)
    past, future = climates.limited(limiter, *unbounded)
    found = {
        "change_quantile": point_quantiles(future - past, levels),
        "future_quantile": point_quantiles(future, levels),
        "change_exceedance": ((future - past)[:, None] > np.array(request.thresholds)[:, None]).mean(axis=2),
        "change_range": np.column_stack(
            [limiter.bounds.low - past.max(1), limiter.bounds.high - past.min(1)]
        ),
    }
    for period, points in (("historical", past), ("future", future)):
        for side, limit in limiter.bounds.sides.items():
            # A gradual limit is reached only where nothing else is.
            at_limit = points == limit
            found[f"{period}_at_{side}_limit"] = (at_limit.all if limiter.bounds.gradual else at_limit.mean)(
                1
            )
    if np.isfinite(climates.cap).any():
        unbounded = climates.points(_PAIRS, capped=True)
        past, future = climates.limited(limiter, *unbounded)
    found["historical_mean"], found["future_mean"] = climates.means(limiter, past, future)
    found["change_mean"] = found["future_mean"] - found["historical_mean"]
    for name, sd, before, after in (
        ("historical", climates.historical_sd, unbounded[0], past),
        ("future", climates.future_sd, unbounded[1], future),
        ("change", climates.change_sd, unbounded[1] - unbounded[0], future - past),
    ):
        # As a ratio, since the points miss the furthest tails.
        found[f"{name}_sd"] = sd[:, 0] * after.std(axis=1) / before.std(axis=1)
    return found


def _companions(given: Results, found: Results, climates: Climates, limiter: Limiter) -> Results:
    """A sampler's own draws, and the climates with their weather."""
    moved = {}
    if "historical_draws" in given and "change_draws" in given:
        shape = given["change_draws"].shape
        past, change = (given[f"{name}_draws"].reshape(shape[0], -1) for name in ("historical", "change"))
        past, future = climates.limited(limiter, past, past + change)
        moved = {"historical_draws": past.reshape(shape), "change_draws": (future - past).reshape(shape)}
    if "actual_change_quantile" in given:
        shifted = given["actual_change_quantile"] + found["change_quantile"] - given["change_quantile"]
        moved["actual_change_quantile"] = np.clip(np.sort(shifted), *np.hsplit(found["change_range"], 2))
    return moved
