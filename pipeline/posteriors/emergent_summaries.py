"""From draws of Sansom's model, in standard units, to the fields of a posterior."""

import numpy as np

from mme.arrays import Array, Results
from mme.posteriors.emergent_sampler import QUANTITIES
from mme.posteriors.request import Request
from mme.posteriors.summaries import moment_summary


def _columns(draws: Array) -> dict[str, Array]:
    return dict(zip(QUANTITIES, np.ascontiguousarray(np.moveaxis(draws, 2, 0)), strict=True))


def change_sd(draws: Array, models: Array, boxes: Array, origin: Array, scale: Array) -> Results:
    return {"change_sd": _moments(_columns(draws), origin, scale)["change_sd"]}


def _moments(drawn: dict[str, Array], origin: Array, scale: Array) -> Results:
    """Means and variances given each draw of the parameters, averaged: far less noisy than the draws' own."""
    pull, discrepancy, variance = (
        drawn["slope"] - 1,
        drawn["expected_discrepancy"],
        drawn["discrepancy_variance"],
    )
    historical, change = drawn["consensus"] + discrepancy, drawn["consensus_change"] + pull * discrepancy
    tau = np.column_stack([historical.mean(axis=1), change.mean(axis=1)])
    historical, change = historical - tau[:, :1], change - tau[:, 1:]
    S = np.empty((len(tau), 2, 2))
    S[:, 0, 0] = (historical**2 + variance).mean(axis=1)
    S[:, 0, 1] = S[:, 1, 0] = (historical * change + pull * variance).mean(axis=1)
    S[:, 1, 1] = (change**2 + pull**2 * variance + drawn["residual_variance"]).mean(axis=1)
    offset = np.column_stack([origin[:, 0], origin[:, 1] - origin[:, 0]])
    results = moment_summary(offset + scale[:, None] * tau, scale[:, None, None] ** 2 * S)
    for name, shift, means, variances in (
        ("consensus_historical", offset[:, 0], drawn["consensus"], np.zeros((1, 1))),
        ("consensus_change", offset[:, 1], drawn["consensus_change"], np.zeros((1, 1))),
        ("discrepancy", 0.0, discrepancy, variance),
        ("constraint_effect", 0.0, pull * discrepancy, pull**2 * variance),
    ):
        results[f"{name}_mean"] = shift + scale * means.mean(axis=1)
        results[f"{name}_sd"] = scale * np.sqrt(means.var(axis=1) + variances.mean(axis=1))
    return results | {"slope_mean": drawn["slope"].mean(axis=1), "slope_sd": drawn["slope"].std(axis=1)}


def summarise(
    draws: Array, models: Array, boxes: Array, origin: Array, scale: Array, *, request: Request
) -> Results:
    drawn, past, future = _columns(draws), origin[:, :1], origin[:, 1:]

    def restored(name: str, shift: Array) -> Array:
        return shift + scale[:, None] * drawn[name]

    saved = {
        "historical": restored("historical", past),
        "change": restored("change", future - past),
        "consensus_historical": restored("consensus", past),
        "consensus_change": restored("consensus_change", future - past),
        "actual_historical": restored("actual_historical", past),
        "actual_future": restored("actual_future", future),
        "slope": drawn["slope"],
    }
    results = _moments(drawn, origin, scale)
    for name, values in (
        ("change", saved["change"]),
        ("actual_future", saved["actual_future"]),
        ("actual_change", saved["actual_future"] - saved["actual_historical"]),
    ):
        results[f"{name}_quantile"] = _quantiles(values, request.quantiles)
    results["change_exceedance"] = (saved["change"][..., None] > np.array(request.thresholds)).mean(axis=1)
    return results | {f"{name}_draws": values for name, values in saved.items()}


def _quantiles(draws: Array, levels: tuple[float, ...]) -> Array:
    """``np.quantile`` along the draws; one vectorised sort is several times faster than its partitions."""
    ordered = np.sort(draws, axis=1)
    place = np.array(levels) * (draws.shape[1] - 1)
    below = place.astype(int)
    return ordered[:, below] + (place - below) * (ordered[:, below + 1] - ordered[:, below])
