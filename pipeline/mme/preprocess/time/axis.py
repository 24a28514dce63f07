"""Finding a file's time axis and turning its numbers into positions."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.preprocess.files.netcdf import attribute, texts
from mme.preprocess.files.packing import Packing
from mme.preprocess.time.calendars import (
    USUAL_DAYS,
    calendar_name,
    check_years,
    explicit_calendar,
    is_calendar,
    position_of,
    positions_after,
)
from mme.preprocess.time.reference import reference_of

_TIME_NAME = re.compile(r"(valid_|x)?times?(_?counter|_?\d+)?|t|dates?|years?|months?(_number)?", re.I)
_IN_A_DAY = {"day": 1, "d": 1, "hour": 24, "hr": 24, "h": 24, "minute": 1440, "min": 1440, "week": 1 / 7}
_IN_A_DAY |= {"second": 86400, "sec": 86400, "": 86400}
_IN_A_DAY |= {"millisecond": 864e5, "microsecond": 864e8, "nanosecond": 864e11}
_TEXT_DATE = re.compile(r"(\d{4})(?:[-/]?(\d\d))?(?:[-/]?(\d\d))?(?:[T_ ](\d\d))?")


@dataclass(frozen=True)
class Stamps:
    """A time axis as the file gives it, in positions."""

    at: Array
    calendar: str = "standard"
    bounds: Array | None = None
    resolution: str = ""
    """``year`` or ``month`` where the numbers say no more than that; ``undated`` where they have no year."""


def time_variable(dataset: Any, variable: Any) -> tuple[str | None, Any]:
    """A variable's time dimension and the variable that dates it. Either may be None."""
    timed = [other for other in dataset.variables.values() if other is not variable and _is_time(other)]
    timed.sort(key=lambda other: (other.name != "valid_time", other.dimensions[:1] != (other.name,)))
    for other in timed:
        if other.dimensions[:1] and other.dimensions[0] in variable.dimensions and _is_vector(other):
            return other.dimensions[0], other
    for dim in variable.dimensions:
        if _TIME_NAME.fullmatch(dim):
            return dim, dataset.variables.get(dim)
    listed = attribute(variable, "coordinates").split()
    scalars = [other for other in timed if not other.dimensions and other.name in (*listed, "time")]
    return None, next(iter(scalars), None)


def _is_vector(variable: Any) -> bool:
    return variable.ndim == (2 if variable.dtype == "S1" else 1)


def _is_time(variable: Any) -> bool:
    if attribute(variable, "standard_name") == "forecast_reference_time" and not variable.dimensions:
        return False
    if variable.dimensions[:1] == (variable.name,) and _TIME_NAME.fullmatch(variable.name):
        return True
    return (
        bool(re.search(r"\bsince\s+-?\d|%y|yyyy", attribute(variable, "units").lower()))
        or attribute(variable, "standard_name") == "time"
        or attribute(variable, "axis") == "T"
        or variable.name.lower() in ("time", "times", "year")
    )


def _calendar(dataset: Any, time: Any) -> str:
    said = attribute(time, "calendar", "calendar_type") or attribute(dataset, "calendar", "calendar_type")
    lengths = np.array(re.findall(r"(\d+)\.?0*", attribute(time, "month_lengths")), dtype=int)
    # Some files list the usual months beside the name of their calendar.
    if not lengths.size or (lengths.tolist() == USUAL_DAYS.tolist() and is_calendar(said)):
        return calendar_name(said)
    leap_year, leap_month = attribute(time, "leap_year"), attribute(time, "leap_month") or "2"
    return explicit_calendar(lengths, int(float(leap_year)) if leap_year else None, int(float(leap_month)))


def read_stamps(dataset: Any, time: Any, notes: list[str]) -> Stamps:
    calendar = _calendar(dataset, time)
    if time.size == 0:
        raise MmeError("it has no time steps. Download it again.")
    if time.dtype in (str, "S1"):
        return _from_text(texts(time), calendar)
    values, units = _numbers(time).ravel(), attribute(time, "units").lower()
    if not np.isfinite(values).all():
        raise MmeError("its time axis has missing values, so it may be half written. Download it again.")
    if np.array_equal(values - values[0], np.arange(12)) and values[0] in (0, 1) and "since" not in units:
        return undated_months()
    month, day = (dataset.variables.get(name) for name in ("month", "day"))
    if time.name == "year" and month is not None and month.dimensions == time.dimensions:
        daily = day is not None and day.dimensions == time.dimensions
        check_years(values)
        at = position_of(values, _numbers(month), _numbers(day) if daily else np.ones_like(values), calendar)
        return Stamps(at, calendar, None, "" if daily else "month")
    decode, resolution = _decoder(units, values, calendar)
    at = decode(values)
    check_years(at / 12)
    bounds = _read_bounds(dataset, time, decode, at, notes)
    if len(at) == 12 and at.max() < 24 and bounds is None:
        return Stamps(at % 12 + undated_months().at[0] // 12 * 12, "noleap", None, "undated")
    return Stamps(at, calendar, bounds, resolution)


def undated_months() -> Stamps:
    return Stamps(2001 * 12 + np.arange(12) + 0.5, "noleap", None, "undated")


def _numbers(variable: Any) -> Array:
    """Joining files leaves a time axis with the valid range of the first."""
    variable.set_auto_maskandscale(False)
    return Packing(variable, ranged=False).unpack(np.array(variable[...])).astype(float)


def _decoder(units: str, values: Array, calendar: str) -> tuple[Callable[[Array], Array], str]:
    whole = bool((values == np.round(values)).all())
    if since := reference_of(units):
        unit, year, month, day, time = since
        if unit in _IN_A_DAY:
            return lambda t: positions_after(year, month, day, time + t / _IN_A_DAY[unit], calendar), ""
        if unit in ("month", "mon", "calendar_month"):
            # Only where all months are equal does a fraction of one add to the day.
            into = (day - 1 + time) / 30 * (calendar == "360_day")
            return lambda t: year * 12 + month - 1 + into + t, "month"
        if unit in ("year", "yr", "common_year", "calendar_year"):
            return lambda t: year * 12 + month - 1 + _months_of(t), "year" if whole else ""
    elif re.fullmatch(r"|1|none|unknown|date|.*(year|yr|yyyy|%y).*", units):
        form = re.sub(r"[^a-z]", "", units.rpartition(" as ")[2].partition(".")[0])
        digits = {"ymd": 8, "yyyymmdd": 8, "ym": 6, "yyyymm": 6}.get(form, len(str(int(values.max()))))
        if digits == 10:
            return lambda t: _from_digits(t // 100 + t % 100 / 24, calendar), ""
        if digits == 8:
            return lambda t: _from_digits(t, calendar), ""
        if digits == 6:
            return lambda t: position_of(t // 100, t % 100 // 1, np.ones_like(t), calendar), "month"
        if digits <= 4 and (values.min() >= 800 or "y" in units):
            return _months_of, "year" if whole else ""
    raise MmeError(
        f"its time axis has {f'the units {units!r}' if units else 'no units'}, from which no date can be "
        "told. Give it units such as 'days since 1850-01-01'."
    )


def _from_digits(dates: Array, calendar: str) -> Array:
    return position_of(dates // 10000, dates // 100 % 100, dates % 100, calendar)


def _months_of(years: Array) -> Array:
    """Decimal years for the first of a month are rounded, or counted in days, and can fall just short."""
    months = years * 12
    return np.round(months) if np.abs(months - np.round(months)).max() < 0.12 else months


def _from_text(dates: Sequence[str], calendar: str) -> Stamps:
    matches = [match for date in dates if (match := _TEXT_DATE.match(date))]
    if len(matches) < len(dates):
        raise MmeError(f"its times are text such as {dates[0]!r}. Write dates as 1981-01-31.")
    parts = [[int(match[1]), int(match[2] or 1), int(match[3] or 1), int(match[4] or 0)] for match in matches]
    year, month, day, hour = np.array(parts).T
    resolution = "" if matches[0][3] else "month" if matches[0][2] else "year"
    return Stamps(position_of(year, month, day + hour / 24, calendar), calendar, None, resolution)


def _read_bounds(
    dataset: Any, time: Any, decode: Callable[[Array], Array], at: Array, notes: list[str]
) -> Array | None:
    usual = (f"{time.name}_bnds", f"{time.name}_bounds", "climatology_bnds", "climatology_bounds")
    names = (attribute(time, "climatology"), attribute(time, "bounds"), *usual)
    variable = next((dataset.variables[name] for name in names if name in dataset.variables), None)
    if variable is None or variable.size != 2 * len(at):
        return None
    numbers = _numbers(variable)
    numbers = numbers.T if variable.dimensions[-1:] == time.dimensions else numbers.reshape(-1, 2)
    if (numbers[:, 0] == numbers[:, 1]).all():
        return None
    climatology = "clim" in variable.name or variable.name == names[0]
    decoders = [decode]
    if " since " in (units := attribute(variable, "units").lower()):
        with suppress(MmeError):
            decoders.insert(0, _decoder(units, numbers, _calendar(dataset, time))[0])
    for decoder in decoders if np.isfinite(numbers).all() else ():
        try:
            bounds = np.sort(decoder(numbers), axis=1)
        except MmeError:
            continue
        if not climatology and _were_guessed(bounds, at):
            return None
        if climatology or _bounds_fit(bounds, at):
            return _unclipped(bounds, at, notes)
    notes.append("the time bounds do not match the times, and are ignored")
    return None


def _were_guessed(bounds: Array, at: Array) -> bool:
    """Whether a tool put the bounds halfway between stamps that mark the start of each step."""
    on_edges = (np.abs(at - np.round(at)) < 1e-6).all() and np.median(
        np.abs(bounds - np.round(bounds))
    ) > 0.02
    return bool(
        on_edges and np.median(np.diff(bounds)) > 0.85 and np.abs(bounds.mean(axis=1) - at).max() < 0.1
    )


def _bounds_fit(bounds: Array, at: Array) -> bool:
    width = bounds[:, 1] - bounds[:, 0]
    slack = np.minimum(np.median(width) * 0.55, 1.0) + 1e-6
    near = (at >= bounds[:, 0] - slack) & (at <= bounds[:, 1] + slack)
    # Bounds copied from one step to all the others hold every time, and date none.
    return bool(near.all()) and len(np.unique(bounds.sum(axis=1))) >= len(np.unique(at)) / 2 + 0.5


def _unclipped(bounds: Array, at: Array, notes: list[str]) -> Array:
    """Some versions of CDO move a bound of each annual mean to its stamp, in the middle of the year."""
    mid_year = (np.abs(at % 12 - 6) < 0.1) & (at % 12 != 6)
    reach = np.abs(bounds - at[:, None])
    clipped = mid_year & (reach.min(axis=1) < 1e-6) & (np.abs(reach.max(axis=1) - 5.75) < 0.35)
    if clipped.any():
        notes.append("the time bounds stop at the stamps in mid-year; the steps are taken as whole years")
    return np.where(clipped[:, None], at[:, None] // 12 * 12 + [0, 12], bounds)
