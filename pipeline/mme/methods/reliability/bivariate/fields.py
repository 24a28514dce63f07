"""The bivariate model's fields, and their values from the draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import special

from mme.arrays import Array, Results
from mme.execution.job import Field
from mme.methods.output.percent import percent_fields
from mme.methods.output.request import Request
from mme.methods.reliability.bivariate import chain
from mme.methods.reliability.fields import (
    climate_summary,
    drawn_fields,
    mean_and_sd,
    model_fields,
    new_model_fields,
    new_model_summary,
    reliability_summary,
    robust_sd,
)

Value = TypeVar("Value")
CLIMATES = ("historical", "future", "change")
_NEW_PERCENT = "new_model_change_percent"


def _of_precipitation(named: Mapping[str, Value]) -> dict[str, Value]:
    return {f"precipitation_{name}": value for name, value in named.items()}


def _precipitation_fields(fields: Mapping[str, Field]) -> dict[str, Field]:
    titled = {name: replace(f, long_name=f"{f.long_name} (precipitation)") for name, f in fields.items()}
    return _of_precipitation(titled)


def joint_fields(units: str) -> dict[str, Field]:
    """What a posterior holds beyond the temperature's fields. ``units`` are the precipitation's."""
    fields = {"change_quantile": Field(("quantile",), "posterior quantile of the change", units)}
    for name in CLIMATES:
        title = "change in the expected climate" if name == "change" else f"expected {name} climate"
        fields[f"{name}_mean"] = Field((), f"posterior mean of the {title}", units)
        fields[f"{name}_sd"] = Field((), f"posterior standard deviation of the {title}", units)
    fields |= percent_fields() | new_model_fields(units) | new_model_fields("percent", _NEW_PERCENT)
    title = "correlation of the changes in temperature and precipitation"
    return _precipitation_fields(fields | model_fields(units)) | {
        "change_correlation": Field((), f"posterior {title}", "1"),
        "new_model_change_correlation": Field((), f"predictive {title} of a new model", "1"),
    }


def saved_fields(units: str) -> dict[str, Field]:
    return _precipitation_fields(drawn_fields(units))


def left_out_fields() -> dict[str, Field]:
    title = "predictive probability of a value below the left-out model's"
    return {
        "left_out_temperature": Field(("climate",), f"{title} temperature", "1"),
        "left_out_precipitation": Field(("climate",), f"{title} precipitation, given its temperature", "1"),
    }


def summarise(draws: Array, centre: Array, scale: Array, totals: Array, request: Request) -> Results:
    """From standardised draws (box, draw, quantity) and the chain's totals."""
    temperature, precipitation = (
        climate_summary(
            np.moveaxis(draws[..., v : chain.CONSENSUS : 2], -1, 0), centre[:, v], scale[:, v], request
        )
        | _model_summary(totals[:, v], scale[:, v])
        for v in range(2)
    )
    precipitation |= _per_cent(precipitation, request)
    change = draws[..., chain.CHANGE : chain.CHANGE + 2]
    t, p = np.moveaxis(
        (change - change.mean(axis=1, keepdims=True)) / change.std(axis=1, keepdims=True), -1, 0
    )
    return {
        **temperature,
        **_of_precipitation(precipitation),
        "change_correlation": (t * p).mean(axis=1),
        "new_model_change_correlation": _robust_correlation(
            *(
                one["new_model_change_draws"] / one["new_model_change_sd"][:, None]
                for one in (temperature, precipitation)
            )
        ),
    }


def _model_summary(totals: Array, scale: Array) -> Results:
    count, precision, total, total_square = np.moveaxis(totals, 1, 0)
    bias, sd = mean_and_sd(total, total_square, count)
    biases = {"model_bias": bias * scale[:, None], "model_bias_sd": sd * scale[:, None]}
    return reliability_summary(precision / np.maximum(count, 1), scale) | biases


def _per_cent(summary: Results, request: Request) -> Results:
    """Of the real historical climate; missing where that is within three standard deviations of zero."""
    positive = summary["historical_mean"] > 3 * robust_sd(summary["historical_draws"])
    base = np.where(positive[:, None], summary["historical_draws"], np.nan) / 100
    # The rare draws of a base near zero would rule the moments.
    base = np.maximum(base, summary["historical_mean"][:, None] / 400)
    change = summary["change_draws"] / base
    return {
        "change_percent_mean": change.mean(axis=1),
        "change_percent_sd": change.std(axis=1, ddof=1),
        "change_percent_quantile": np.quantile(change, request.quantiles, axis=1).T,
    } | new_model_summary(
        summary["new_model_change_draws"] / base, change.mean(axis=1), request, _NEW_PERCENT
    )


def _robust_correlation(first: Array, second: Array) -> Array:
    """Of draws (box, draw) with equal spreads, from the widths of their sum and their difference.

    For elliptical contours it is the usual correlation, and it exists however heavy the tails are.
    """
    together, apart = robust_sd(first + second) ** 2, robust_sd(first - second) ** 2
    return (together - apart) / (together + apart)


def left_out_summary(draws: Array, left_out: Array, noise: Array) -> Results:
    """U_1 and U_2 of 5.3, for a model's standardised values (box, climate, 2).

    Given a draw, a new model is bivariate normal. Its temperature tells which draws are likely, so they
    are weighted by its density. ``noise`` (climate) is the variance of each mean over a decade's.
    """

    def pair(first: int) -> Array:
        return draws[:, None, :, first : first + 2]

    # How much of the historical mean, with its biases, and of the change each climate holds.
    past, change = np.array([[1, 1, 0], [0, 1, 1]])[..., None, None]
    error = left_out[:, :, None] - past * pair(chain.CONSENSUS) - change * pair(chain.CHANGE)
    own, slope = noise[:, None, None] * pair(chain.NEW_VARIANCE), draws[:, None, :, chain.NEW_SLOPE]
    variance = own + past * pair(chain.BIAS_VARIANCE)
    standard, share = error[..., 0] / np.sqrt(variance[..., 0]), own[..., 0] / variance[..., 0]
    weight = special.softmax(-(standard**2 + np.log(variance[..., 0])) / 2, axis=-1)
    sd = np.sqrt(variance[..., 1] + slope**2 * own[..., 0] * (1 - share))
    conditional = special.ndtr((error[..., 1] - slope * share * error[..., 0]) / sd)
    return {
        "left_out_temperature": special.ndtr(standard).mean(axis=-1),
        "left_out_precipitation": (weight * conditional).sum(axis=-1),
    }
