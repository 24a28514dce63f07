"""What a fit records of its residuals, and whether more of them fail than chance allows."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, masked_mean
from mme.diagnostics.residuals import CHECKS, LAGS, Checked
from mme.errors import warn
from mme.execution.job import Field
from mme.formats.ensemble import labels
from mme.formats.space import space_dims

LEVEL = 0.05
_CHANCE_SHARE = 0.07
"""The tests are asymptotic, and on short series fail up to this share of pure noise."""
_TOLERATED_SHARE = 0.15
_RARE = 1e-4
_CLEAR_ERRORS = 6
_FAULTS = {
    "autocorrelation": "are autocorrelated",
    "normality": "are not normal",
    "constant variance": "change in variance",
}
_REMEDIES = {
    "normality": "Look for faulty runs, average over a longer season or a wider area, or distrust the tails",
    "constant variance": "Distrust the variance and simulated weather, or fit fewer years or one season",
}


def misfit_fields(time: str, remedy: str) -> dict[str, Field]:
    """Declare what `misfit_results` gives. ``time`` is the dim of the observed residuals.

    ``remedy`` tells the user what to do about autocorrelation.
    """
    fields = {
        "misfit_p": (("run", "check"), "p-value of the run's residuals"),
        "observed_misfit_p": (("check",), "p-value of observed_residual"),
        "observed_residual": ((time,), "standardised residual of the observations"),
        "observed_residual_correlation": (("lag",), "autocorrelation of observed_residual"),
        "model_residual_correlation": (("lag",), "mean autocorrelation of the runs' residuals"),
        "model_residual_correlation_sd": (("lag",), "its standard deviation over the runs"),
    }
    outputs = {name: Field(dims, title, "1", "float32") for name, (dims, title) in fields.items()}
    outputs["misfit_p"] = replace(outputs["misfit_p"], attrs={"remedy": remedy})
    return outputs


def misfit_coords() -> dict[str, xr.Variable]:
    lags = np.arange(1, LAGS + 1, dtype="int32")
    return {
        "check": labels("check", CHECKS, "what is tested of the residuals"),
        "lag": xr.Variable("lag", lags, {"long_name": "lag in time steps", "units": "1"}),
    }


def misfit_results(runs: Checked, observed: Checked, observed_residual: Array) -> Results:
    """``observed`` holds one series in each box, and ``observed_residual`` is (box, time)."""
    by_lag = np.ascontiguousarray(np.swapaxes(runs.correlation, 1, 2))
    mean = masked_mean(by_lag, axis=2)
    return {
        "misfit_p": runs.p,
        "observed_misfit_p": observed.p[:, 0],
        "observed_residual": observed_residual,
        "observed_residual_correlation": observed.correlation[:, 0],
        "model_residual_correlation": mean,
        "model_residual_correlation_sd": np.sqrt(np.maximum(masked_mean(by_lag**2, axis=2) - mean**2, 0)),
    }


@dataclass(frozen=True)
class Verdict:
    """One check, over all the runs and boxes of a fit."""

    check: str
    share: float
    """Of the runs' series that fail at `LEVEL`; NaN if none could be tested."""
    runs_fail: bool
    observed_p: float
    """The median over the boxes, which stays valid however alike the boxes are."""

    @property
    def observations_fail(self) -> bool:
        return self.observed_p < _RARE


def verdicts(fit: xr.Dataset) -> list[Verdict]:
    """Empty for a fit without residuals."""
    if "misfit_p" not in fit:
        return []
    p, dims = fit["misfit_p"], space_dims(fit)
    counts = xr.Dataset(
        {"failed": (p < LEVEL).sum(dims), "tested": p.notnull().sum(dims), "seen": fit["observed_misfit_p"]}
    ).compute(scheduler="synchronous")
    found = []
    for check in counts["check"].values:
        failed, tested, seen = (counts[name].sel(check=check).values for name in ("failed", "tested", "seen"))
        shares, seen = failed[tested > 0] / tested[tested > 0], seen[np.isfinite(seen)]
        share = float(shares.mean()) if shares.size else math.nan
        median = float(np.median(seen)) if seen.size else math.nan
        found.append(Verdict(check, share, share > _TOLERATED_SHARE and _beyond_chance(shares), median))
    return found


def _beyond_chance(shares: Array) -> bool:
    """From each run's share of failing boxes. Boxes share their weather, so only runs are replicates."""
    runs, failing = len(shares), int(shares.sum())
    binomial = sum(
        math.exp(
            math.lgamma(runs + 1)
            - math.lgamma(count + 1)
            - math.lgamma(runs - count + 1)
            + count * math.log(_CHANCE_SHARE)
            + (runs - count) * math.log1p(-_CHANCE_SHARE)
        )
        for count in range(failing, runs + 1)
    )
    # Over a wide map, even a few runs can agree too closely for chance.
    agree = runs > 2 and shares.mean() - _CHANCE_SHARE > _CLEAR_ERRORS * shares.std(ddof=1) / math.sqrt(runs)
    return binomial < _RARE or bool(agree)


def review_residuals(fit: xr.Dataset) -> None:
    """Sum up the checks in the fit's attributes, and give one warning for those that fail."""
    found, parts = verdicts(fit), []
    if tested := [f"{one.check} {100 * one.share:.0f} %" for one in found if math.isfinite(one.share)]:
        parts.append(f"runs that fail at 5 %: {', '.join(tested)}")
    if any(math.isfinite(one.observed_p) for one in found):
        failed = [f"fail {one.check} (p = {one.observed_p:.2g})" for one in found if one.observed_p < LEVEL]
        where = " in most boxes" if fit["cell_area"].size > 1 else ""
        parts.append(f"the observations {', '.join(failed) or 'pass'}{where}")
    if parts:
        fit.attrs["residual_checks"] = "; ".join(parts)
    faults = []
    for one in found:
        whose = [f"{100 * one.share:.0f} % of the runs' series"] if one.runs_fail else []
        whose += ["the observations"] if one.observations_fail else []
        if whose:
            remedy = _REMEDIES.get(one.check) or fit["misfit_p"].attrs["remedy"]
            faults.append(f"Residuals {_FAULTS[one.check]} in {' and '.join(whose)}. {remedy}.")
    if faults:
        warn(
            f"The {fit.attrs['mimic']} mimic fits worse than chance (5 %) allows. {' '.join(faults)} "
            "See `mme plot --figure residuals`."
        )
