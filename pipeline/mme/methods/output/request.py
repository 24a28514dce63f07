"""What the user wants of any method, and the fields that every posterior holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mme.checks import check_count, parse_numbers
from mme.errors import MmeError
from mme.execution.job import STATUS, Field, Job, Kernel
from mme.formats.fit import descriptor_coords
from mme.methods.output.curve import curve_field, score_coordinate

REQUIRED_QUANTILES = (0.05, 0.5, 0.95)
_USUAL_QUANTILES = (0.17, 0.83)


@dataclass(frozen=True)
class Request:
    quantiles: tuple[float, ...] = REQUIRED_QUANTILES
    thresholds: tuple[float, ...] = ()
    """Changes whose probability of being exceeded is wanted."""
    seed: int = 0
    crossing: bool = False
    """Whether the years in which the thresholds are first passed are wanted too."""
    return_periods: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    """Yearly extremes whose return periods are wanted."""

    @classmethod
    def parse(
        cls,
        quantiles: Any = None,
        exceed: Any = None,
        seed: int = 0,
        crossing: Any = None,
        return_period: Any = None,
        value: Any = None,
    ) -> "Request":
        levels = _USUAL_QUANTILES if quantiles is None else parse_numbers("quantiles", quantiles)
        if not all(0 < level < 1 for level in levels):
            raise MmeError(f"--quantiles must lie between 0 and 1, such as 0.1,0.9, not {quantiles!r}.")
        check_count("seed", seed, least=0)
        thresholds = () if exceed is None else parse_numbers("exceed", exceed)
        crossings = () if crossing is None else parse_numbers("crossing", crossing)
        levels, thresholds = (
            tuple(sorted({*levels, *REQUIRED_QUANTILES})),
            tuple(sorted({*thresholds, *crossings})),
        )
        periods, values = (
            () if given is None else tuple(sorted(set(parse_numbers(name, given))))
            for name, given in (("return_period", return_period), ("value", value))
        )
        if not all(1 < period <= 1e5 for period in periods):
            raise MmeError(f"--return-period is in years, above 1 and at most 100000, not {return_period!r}.")
        return cls(levels, thresholds, seed, bool(crossings), periods, values)


def slope_fields() -> dict[str, Field]:
    return {
        "slope_mean": Field((), "slope of the future mean on the historical mean", "1"),
        "slope_sd": Field((), "standard deviation of the slope", "1"),
    }


def posterior_job(
    fit: xr.Dataset,
    request: Request,
    kernel: Kernel,
    inputs: Mapping[str, xr.DataArray],
    *,
    extra: Mapping[str, Field] | None = None,
    descriptors: Mapping[str, str] | None = None,
    constants: xr.Dataset | None = None,
    **job_options: Any,
) -> Job:
    """A job with the outputs that every method has, plus ``extra``.

    ``descriptors`` names the historical descriptors of tau, with their units; the default is the fit's.
    The kernel returns ``tau``, ``S``, ``status`` and what a function of `summaries` gives.
    """
    units = fit.attrs["variable_units"]
    if descriptors is None:
        half = slice(fit.sizes["descriptor"] // 2)
        descriptors = dict(
            zip(fit["descriptor"].values[half], fit["descriptor_units"].values[half], strict=True)
        )
    coords = descriptor_coords(dict(descriptors))
    coords.coords["quantile"] = (
        "quantile",
        np.array(request.quantiles),
        {"long_name": "probability", "units": "1"},
    )
    outputs = {
        "tau": Field(("descriptor",), "posterior mean of the real climate's descriptors"),
        "S": Field(("descriptor", "descriptor_2"), "posterior covariance of the real climate's descriptors"),
    }
    for name, title in (
        ("historical", "expected historical climate"),
        ("future", "expected future climate"),
        ("change", "change in the expected climate"),
    ):
        outputs[f"{name}_mean"] = Field((), f"posterior mean of the {title}", units)
        outputs[f"{name}_sd"] = Field((), f"posterior standard deviation of the {title}", units)
    outputs["change_quantile"] = Field(("quantile",), "posterior quantile of the change", units)
    outputs["change_curve"], coords.coords["normal_score"] = curve_field(units), score_coordinate()
    if request.thresholds:
        attributes = {"long_name": "threshold for the change", "units": units}
        coords.coords["threshold"] = ("threshold", np.array(request.thresholds), attributes)
        outputs["change_exceedance"] = Field(
            ("threshold",), "probability that the change is above threshold", "1"
        )
    outputs |= {**(extra or {}), "status": STATUS}
    if constants is not None:
        coords = coords.merge(constants).assign_attrs(constants.attrs)
    return Job(kernel, inputs, outputs, coords, **job_options)
