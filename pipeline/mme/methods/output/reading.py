"""From a method's own results to the values that a person reads, in a new posterior or an older file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mme.arrays import Results
from mme.errors import warn
from mme.execution.job import Field
from mme.formats.bounds import ATTRIBUTE, Bounds, bounds_of, checked_bounds
from mme.formats.provenance import settings_of
from mme.methods.output.curve import curve_through, stands_in, steadied
from mme.methods.output.limits import limit, limit_fields
from mme.methods.output.percent import limit_percent, percent_change, percent_fields
from mme.methods.output.request import Request

_SECOND = "precipitation_"
_STAND_IN = Field(
    (),
    "1 where the standard deviations are those of the normal distribution with the same 90 % interval",
    "1",
    attrs={"comment": "With so few models the tails are too heavy for a variance. The quantiles keep them."},
)


@dataclass(frozen=True)
class Reading:
    request: Request
    bounds: Bounds
    logged: bool
    """Whether the results come from the log scale, and so are positive as they are."""
    percent: bool
    second: Bounds = field(default_factory=Bounds)
    """Of the precipitation that a bivariate method gives besides."""

    @classmethod
    def of(
        cls,
        fit: xr.Dataset,
        coords: xr.Dataset,
        outputs: Mapping[str, Field],
        second: xr.Dataset | None = None,
    ) -> "Reading":
        levels, thresholds = (
            tuple(coords[n].values) if n in coords else () for n in ("quantile", "threshold")
        )
        return cls(
            Request(levels, thresholds),
            _settled(fit),
            "trend_factor" in outputs and is_logged(fit),
            fit.attrs.get("variable_kind") == "precipitation",
            Bounds() if second is None else _settled(second),
        )

    def attributes(self) -> dict[str, str]:
        return {ATTRIBUTE: str(self.bounds)}

    @property
    def _applied(self) -> Bounds:
        return Bounds() if self.logged and self.bounds.gradual else self.bounds

    def fields(self, outputs: Mapping[str, Field]) -> dict[str, Field]:
        """What is added to a method's ``outputs``."""
        percent = percent_fields() if self.percent else {}
        return percent | limit_fields(self._applied, outputs) | {"sd_stands_in": _STAND_IN}

    def __call__(self, results: Results) -> Results:
        results = self._with_curve(results)
        results |= steadied(results)
        flag = stands_in(*(results[f"change_{name}"] for name in ("curve", "mean", "sd")))
        results = limit(results, self._applied, self.request) | {"sd_stands_in": flag.astype(float)}
        if self.percent:
            results |= limit_percent(percent_change(results), self.bounds)
        if self.second.sides:
            own = {n.removeprefix(_SECOND): values for n, values in results.items() if n.startswith(_SECOND)}
            limited = limit_percent(limit(self._with_curve(own), self.second, self.request), self.second)
            results |= {_SECOND + name: limited[name] for name in own}
        return results

    def _with_curve(self, results: Results) -> Results:
        if "change_curve" in results:
            return dict(results)
        curve = curve_through(results["change_quantile"], self.request.quantiles, results["change_sd"])
        return results | {"change_curve": curve}


def is_logged(dataset: xr.Dataset) -> bool:
    return bool(settings_of(dataset, "fit").get("log_scale"))


def _settled(dataset: xr.Dataset) -> Bounds:
    """A fit that records its bounds has been checked against them."""
    if ATTRIBUTE in dataset.attrs:
        return bounds_of(dataset)
    return checked_bounds(dataset, "run_mean" if "run_mean" in dataset else "historical_mean")


def warn_of_stand_ins(posterior: xr.Dataset) -> None:
    flags = (
        posterior["sd_stands_in"].compute(scheduler="synchronous").values
        if "sd_stands_in" in posterior
        else 0
    )
    if count := int(np.nansum(flags)):
        warn(
            f"In {count} of {np.size(flags)} boxes the models are too few for the change to have a variance. "
            "Standard deviations are those of the normal distribution with the same 90 % interval; "
            "quote the interval."
        )
