"""From a method's distribution to the summary fields that every posterior holds."""

import numpy as np
from scipy import special

from mme.arrays import Array, Results
from mme.methods.output.curve import LEAST_DOF, LEVELS, REACH, sorted_quantiles
from mme.methods.output.request import Request


def moment_summary(tau: Array, S: Array) -> Results:
    """Means and standard deviations, from tau (box, 2k) and S (box, 2k, 2k)."""
    k = tau.shape[1] // 2
    return {
        "tau": tau,
        "S": S,
        "historical_mean": tau[:, 0],
        "historical_sd": np.sqrt(S[:, 0, 0]),
        "future_mean": tau[:, 0] + tau[:, k],
        "future_sd": np.sqrt(S[:, 0, 0] + 2 * S[:, 0, k] + S[:, k, k]),
        "change_mean": tau[:, k],
        "change_sd": np.sqrt(S[:, k, k]),
    }


def variance_factor(dof: Array) -> Array:
    """A Student-t's variance over its squared scale.

    On two degrees of freedom the variance is infinite, and just above them it is as large as one likes.
    Below three, that of the normal distribution with the same 90 % interval stands in for it.
    """
    dof = np.asarray(dof, dtype=float)
    # Rounding must not decide the common case of exactly three.
    few = dof < LEAST_DOF - 1e-9
    finite = np.array(1 + 2 / np.where(few, np.nan, dof - 2))
    if few.any():
        finite[few] = (special.stdtrit(dof[few], 0.95) / REACH) ** 2
    return finite


def student_summary(tau: Array, S: Array, request: Request, dof: Array | float = np.inf) -> Results:
    """Summaries where the change is Student-t on ``dof`` (box) with the variance in S; normal by default."""
    summary = moment_summary(tau, S)
    dof = np.broadcast_to(np.asarray(dof, dtype=float), len(tau))
    centre, scale = (
        summary["change_mean"][:, None],
        (summary["change_sd"] / np.sqrt(variance_factor(dof)))[:, None],
    )
    distinct, index = np.unique(dof, return_inverse=True)
    for name, levels in (("change_quantile", request.quantiles), ("change_curve", LEVELS)):
        summary[name] = centre + scale * special.stdtrit(distinct[:, None], levels)[index]
    summary["change_exceedance"] = special.stdtr(
        dof[:, None], (centre - np.array(request.thresholds)) / scale
    )
    return summary


def draws_summary(draws: Array, request: Request) -> Results:
    """Summaries of equally weighted draws (box, draw, 2k) of the descriptors."""
    tau = draws.mean(axis=1)
    departures = draws - tau[:, None]
    S = np.einsum("bdi,bdj->bij", departures, departures) / (draws.shape[1] - 1)
    change = np.sort(draws[..., draws.shape[2] // 2], axis=1)
    return moment_summary(tau, S) | {
        "change_quantile": sorted_quantiles(change, request.quantiles),
        "change_curve": sorted_quantiles(change, LEVELS),
        "change_exceedance": (change[..., None] > np.array(request.thresholds)).mean(axis=1),
    }
