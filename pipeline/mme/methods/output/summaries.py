"""From a method's distribution to the summary fields that every posterior holds."""

import numpy as np
from scipy import special

from mme.arrays import Array, Results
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

    On two degrees of freedom or fewer the variance is infinite. That of the normal distribution with the
    same 90 % interval stands in for it.
    """
    dof = np.asarray(dof, dtype=float)
    finite = np.array(1 + 2 / np.where(dof > 2, dof - 2, np.nan))
    few = dof <= 2
    if few.any():
        finite[few] = (special.stdtrit(dof[few], 0.95) / special.ndtri(0.95)) ** 2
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
    summary["change_quantile"] = centre + scale * special.stdtrit(distinct[:, None], request.quantiles)[index]
    summary["change_exceedance"] = special.stdtr(
        dof[:, None], (centre - np.array(request.thresholds)) / scale
    )
    return summary


def draws_summary(draws: Array, request: Request) -> Results:
    """Summaries of equally weighted draws (box, draw, 2k) of the descriptors."""
    tau = draws.mean(axis=1)
    departures = draws - tau[:, None]
    S = np.einsum("bdi,bdj->bij", departures, departures) / (draws.shape[1] - 1)
    change = draws[..., draws.shape[2] // 2]
    return moment_summary(tau, S) | {
        "change_quantile": np.quantile(change, request.quantiles, axis=1).T,
        "change_exceedance": (change[..., None] > np.array(request.thresholds)).mean(axis=1),
    }
