"""The range that a variable cannot leave: from its name and units, or as the user gives it."""

import calendar
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mme.errors import MmeError, warn
from mme.formats.timeline import season_months

ATTRIBUTE = "variable_bounds"
BoundsLike = str | Sequence[float | None]

_SIGNED = r"anom|change|tendency|difference|minus|trend|bias|eastward|northward|mass balance|standardi[sz]ed"
_FRACTIONS = (
    r"\b(sic|siconca?|ci|aice|icec|snc|snowc|clt|tcc|cld|cldtot|hurs?|hurs(min|max)|rh|rh2m|rhum|t[xn][19]0p)\b"
    r"|ice conc|(area|ice|snow|cloud) fraction|(cloud|snow) cover|cloud amount|relative humidity|albedo"
)
_AMOUNTS = (
    r"\b(si[ae]|si(area|extent|vol)[ns]?|sit|sithick|simass|snd|snw|swe|sde|prsn|sund|[hg]dd|cdd|cwd|gsl)\b"
    r"|ice (area|extent|volume|thickness|mass)|snow ?(depth|amount|fall|water|thickness|cover|area|extent)"
    r"|degree days|\bdays\b|sunshine|number of"
)
_GRADUAL = (
    r"\b(prc?|prw|rx[15]day|prcptot|sdii|r9[59]p(tot)?|sfcwind(max)?|wind|ws|wspd|si10|wsgsmax|huss?|rlds"
    r"|mrsos?|dtr)\b|precipitation|rainfall|wind ?speed|specific humidity"
    r"|discharge|streamflow|vapou?r pressure"
)
_DAY_COUNTS = r"\b(fd|su|id|tr|r\d+mm|[wc]sdi|days)\b"
_WHOLES = {"%": 100.0, "percent": 100.0, "percentage": 100.0, "okta": 8.0, "oktas": 8.0}
_WHOLES |= dict.fromkeys(("1", "0-1", "(0-1)", "fraction"), 1.0)
_TOLERATED_SHARE, _ROUNDING = 0.05, 1e-3


@dataclass(frozen=True)
class Bounds:
    low: float = -math.inf
    high: float = math.inf
    gradual: bool = False
    """Whether the climate only nears its limit of zero, as rain does. Otherwise a limit is a real state."""

    @classmethod
    def parse(cls, value: BoundsLike) -> "Bounds":
        """Read ``"0,100"``, ``"0,"``, ``"none"`` or ``(0, None)``."""
        try:
            parts = ("", "") if str(value).lower() == "none" else value
            low, high = (
                side if part is None or not str(part).strip() else float(part)
                for part, side in zip(
                    parts.split(",") if isinstance(parts, str) else parts, (-math.inf, math.inf), strict=True
                )
            )
        except (TypeError, ValueError):
            low = high = math.nan
        if not low < high:
            raise MmeError(
                "--bounds must be a lower and a higher limit, such as 0,100 (or 0, to leave one side open), "
                f"not {value!r}."
            )
        return cls(low, high)

    def __str__(self) -> str:
        return ",".join(f"{limit:.15g}" for limit in (self.low, self.high))

    @property
    def sides(self) -> dict[str, float]:
        """The limits that exist."""
        return {s: limit for s, limit in (("lower", self.low), ("upper", self.high)) if math.isfinite(limit)}


def smallest_distance(limit: float) -> float:
    """From a limit: nothing in any units, yet well clear of rounding."""
    return max(1e-8 * abs(limit), 1e-15)


def bounds_of(dataset: xr.Dataset) -> Bounds:
    """The bounds that a file records, else those that its variable's name and units imply."""
    implied = _implied(dataset.attrs)
    if ATTRIBUTE not in dataset.attrs:
        return implied
    recorded = Bounds.parse(dataset.attrs[ATTRIBUTE])
    return implied if recorded.sides == implied.sides else recorded


def with_bounds(dataset: xr.Dataset, bounds: Bounds | None) -> xr.Dataset:
    if bounds is None:
        return dataset
    recorded = dataset.copy()
    recorded.attrs[ATTRIBUTE] = str(bounds)
    return recorded


def limit_chances(posterior: xr.Dataset) -> list[tuple[str, float, xr.DataArray]]:
    """The years, the limit and the probabilities, for each limit that some box may be at in a period."""
    return [
        (posterior.attrs[f"{period}_period"], limit, posterior[name])
        for side, limit in bounds_of(posterior).sides.items()
        for period in ("historical", "future")
        if (name := f"{period}_at_{side}_limit") in posterior and (posterior[name].values >= 0.005).any()
    ]


def _implied(attrs: Mapping[Any, Any]) -> Bounds:
    words = f"{attrs.get('variable', '')} {attrs.get('variable_long_name', '')}".lower()
    words, units = re.sub(r"[_-]", " ", words), str(attrs.get("variable_units", "")).lower().replace(" ", "")
    if attrs.get("variable_kind") == "temperature" or re.search(_SIGNED, words):
        return Bounds()
    if re.search(_FRACTIONS, words) and units in _WHOLES:
        return Bounds(0.0, _WHOLES[units])
    if units in ("d", "day", "days") or (units == "1" and re.search(r"number of .*days", words)):
        # A spell may outlast its season, but a count cannot.
        counted = re.search(_DAY_COUNTS, words) and not re.search("consecutive|spell|degree", words)
        return Bounds(0.0, _days_in(attrs.get("season", "annual")) if counted else math.inf)
    if re.search(_AMOUNTS, words) or re.search(_FRACTIONS, words):
        return Bounds(0.0)
    if attrs.get("variable_kind") == "precipitation" or re.search(_GRADUAL, words):
        return Bounds(0.0, gradual=True)
    return Bounds()


def _days_in(season: str) -> float:
    days = [calendar.monthrange(2000, month)[1] for month in season_months(season)]
    return float(max(days) if season == "monthly" else sum(days))


def checked_bounds(dataset: xr.Dataset, means: str, *, given: bool = False) -> Bounds:
    """The bounds, less any limit that the period means in the variable ``means`` plainly ignore.

    Anomalies may keep the name of their variable, and a table without units may be in per cent.
    """
    bounds = bounds_of(dataset)
    if not bounds.sides or means not in dataset:
        return bounds
    values = dataset[means].compute(scheduler="synchronous").values
    values = values[np.isfinite(values)]
    for side, limit in bounds.sides.items():
        beyond = (limit - values) * (1 if side == "lower" else -1)
        count = int((beyond > _ROUNDING * np.abs(beyond).sum() / max(values.size, 1)).sum())
        if count <= _TOLERATED_SHARE * values.size:
            continue
        found = f"{count} of {values.size} period means lie beyond the {side} limit of {limit:g}"
        if given:
            raise MmeError(
                f"{found} that --bounds gives. Give it in the units of the ensemble: "
                f"{dataset.attrs['variable_units']}."
            )
        warn(f"{found} that the name implies, so that limit is not applied. `mme fit --bounds` sets others.")
        bounds = Bounds(high=bounds.high) if side == "lower" else replace(bounds, high=math.inf)
    return bounds
