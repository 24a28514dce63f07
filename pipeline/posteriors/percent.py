"""Changes of precipitation in per cent of the historical mean."""

import numpy as np

from mme.arrays import Results
from mme.execution.job import Field


def percent_fields() -> dict[str, Field]:
    return {
        "change_percent_mean": Field((), "change in per cent of the historical mean", "percent"),
        "change_percent_sd": Field((), "standard deviation of the change in per cent", "percent"),
        "change_percent_quantile": Field(
            ("quantile",), "posterior quantile of the change in per cent", "percent"
        ),
    }


def percent_change(results: Results) -> Results:
    """The ratio of change to historical mean, to first order in the uncertainty of the latter.

    It is missing where the historical mean is within three standard deviations of zero, since a ratio
    then has no useful mean. The quantiles keep the shape of those of the change.
    """
    S, k = results["S"], results["S"].shape[1] // 2
    base, change = results["historical_mean"], results["change_mean"]
    base = np.where(base > 3 * results["historical_sd"], base, np.nan)
    ratio = change / base
    sd = np.sqrt(S[:, k, k] - 2 * ratio * S[:, 0, k] + ratio**2 * S[:, 0, 0]) / base
    shape = (results["change_quantile"] - change[:, None]) / results["change_sd"][:, None]
    return {
        "change_percent_mean": 100 * ratio,
        "change_percent_sd": 100 * sd,
        "change_percent_quantile": 100 * (ratio[:, None] + sd[:, None] * shape),
    }
