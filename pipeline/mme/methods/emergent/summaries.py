"""From draws of Sansom's model, in standard units, to the fields of a posterior."""

import numpy as np

from mme.arrays import Array, Results
from mme.methods.emergent.sampler import QUANTITIES
from mme.methods.output.curve import LEVELS, sorted_quantiles
from mme.methods.output.request import Request
from mme.methods.output.summaries import moment_summary


def _columns(draws: Array) -> dict[str, Array]:
    return dict(zip(QUANTITIES, np.ascontiguousarray(np.moveaxis(draws, 2, 0)), strict=True))


def change_sd(draws: Array, models: Array, boxes: Array, origin: Array, scale: Array) -> Results:
    return {"change_sd": _moments(_columns(draws), origin, scale)["change_sd"]}


def _moments(drawn: dict[str, Array], origin: Array, scale: Array) -> Results:
    """Means and variances given each draw of the parameters, averaged: far less noisy than the draws' own."""
    pull, variance = drawn["slope"] - 1, drawn["discrepancy_variance"]
    discrepancy = drawn["expected_discrepancy"]
    effect, pulled_variance = pull * discrepancy, pull * variance
    historical, change = drawn["consensus"] + discrepancy, drawn["consensus_change"] + effect
    historical_variance, effect_variance = variance.mean(axis=1), _mean_product(pull, pulled_variance)
    tau = np.column_stack([historical.mean(axis=1), change.mean(axis=1)])
    S = np.empty((len(tau), 2, 2))
    S[:, 0, 0] = _covariance(historical, historical) + historical_variance
    S[:, 0, 1] = S[:, 1, 0] = _covariance(historical, change) + pulled_variance.mean(axis=1)
    S[:, 1, 1] = _covariance(change, change) + effect_variance + drawn["residual_variance"].mean(axis=1)
    offset = np.column_stack([origin[:, 0], origin[:, 1] - origin[:, 0]])
    results = moment_summary(offset + scale[:, None] * tau, scale[:, None, None] ** 2 * S)
    for name, shift, unit, means, within in (
        ("consensus_historical", offset[:, 0], scale, drawn["consensus"], 0.0),
        ("consensus_change", offset[:, 1], scale, drawn["consensus_change"], 0.0),
        ("discrepancy", 0.0, scale, discrepancy, historical_variance),
        ("constraint_effect", 0.0, scale, effect, effect_variance),
        ("slope", 1.0, 1.0, pull, 0.0),
    ):
        results[f"{name}_mean"] = shift + unit * means.mean(axis=1)
        results[f"{name}_sd"] = unit * np.sqrt(_covariance(means, means) + within)
    return results


def _mean_product(first: Array, second: Array) -> Array:
    return (first * second).mean(axis=1)


def _covariance(first: Array, second: Array) -> Array:
    """In standard units the means are small enough for the one-pass formula."""
    return _mean_product(first, second) - first.mean(axis=1) * second.mean(axis=1)


def summarise(
    draws: Array, models: Array, boxes: Array, origin: Array, scale: Array, *, request: Request, save: bool
) -> Results:
    drawn, unit, past, future = _columns(draws), scale[:, None], origin[:, :1], origin[:, 1:]
    results = _moments(drawn, origin, scale)
    for name, values, shift in (
        ("change", drawn["change"], future - past),
        ("actual_future", drawn["actual_future"], future),
        ("actual_change", drawn["actual_future"] - drawn["actual_historical"], future - past),
    ):
        ordered = np.sort(values, axis=1)
        results[f"{name}_quantile"] = shift + unit * sorted_quantiles(ordered, request.quantiles)
        if name == "change":
            results["change_curve"] = shift + unit * sorted_quantiles(ordered, LEVELS)
    thresholds = (np.array(request.thresholds) - (future - past)) / unit
    results["change_exceedance"] = (drawn["change"][:, None] > thresholds[..., None]).mean(axis=2)
    if not save:
        return results
    return results | {
        "historical_draws": past + unit * drawn["historical"],
        "change_draws": future - past + unit * drawn["change"],
        "consensus_historical_draws": past + unit * drawn["consensus"],
        "consensus_change_draws": future - past + unit * drawn["consensus_change"],
        "actual_historical_draws": past + unit * drawn["actual_historical"],
        "actual_future_draws": future + unit * drawn["actual_future"],
        "slope_draws": drawn["slope"],
    }
