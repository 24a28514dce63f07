"""Changes of precipitation in per cent of the historical mean."""

import numpy as np

from mme.arrays import Results
from mme.execution.job import Field
from mme.formats.bounds import Bounds


def percent_fields() -> dict[str, Field]:
    return {
        "change_percent_mean": Field((), "change in per cent of the historical mean", "percent"),
        "change_percent_sd": Field((), "standard deviation of the change in per cent", "percent"),
        "change_percent_quantile": Field(
            ("quantile",), "posterior quantile of the change in per cent", "percent"
        ),
    }


def percent_change(results: Results) -> Results:
    """The change against the best estimate of the historical mean; missing where that is not positive.

    The ratio of the two uncertain quantities would have no mean in a dry or unobserved box.
    """
    base = np.where(results["historical_mean"] > 0, results["historical_mean"], np.nan) / 100
    return {
        "change_percent_mean": results["change_mean"] / base,
        "change_percent_sd": results["change_sd"] / base,
        "change_percent_quantile": results["change_quantile"] / base[:, None],
    }


def limit_percent(results: Results, bounds: Bounds) -> Results:
    """No more than everything can be lost, even where the historical mean may be above its estimate."""
    return {
        name: np.maximum(values, -100) if bounds.low >= 0 and "_percent_" in name else values
        for name, values in results.items()
    }
