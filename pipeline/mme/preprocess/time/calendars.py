"""Dates as *positions*: months since January of year 0, with the fraction of the month that has passed.

Positions mean the same in every calendar, so files are aligned on them.
"""

import re
import warnings
from datetime import timedelta

import cftime
import numpy as np

from mme.arrays import Array
from mme.errors import MmeError

LAST_YEAR = 9999
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
USUAL_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_EXPLICIT = "months of "
_ALIASES = {
    "standard": ("", "standard", "gregorian", "mixed"),
    "proleptic_gregorian": ("prolepticgregorian", "proleptic", "iso8601", "utc", "tai"),
    "julian": ("julian",),
    "noleap": ("noleap", "365day", "365days", "365"),
    "all_leap": ("allleap", "366day", "366days", "366"),
    "360_day": ("360day", "360days", "360", "360d", "uniform30day"),
}


def is_calendar(text: str) -> bool:
    return bool(text) and any(re.sub(r"[^a-z0-9]", "", text.lower()) in names for names in _ALIASES.values())


def calendar_name(text: str) -> str:
    folded = re.sub(r"[^a-z0-9]", "", text.lower())
    for name, aliases in _ALIASES.items():
        if folded in aliases:
            return name
    raise MmeError(
        f"its calendar, {text!r}, is not one of {', '.join(_ALIASES)}. Correct the time's calendar attribute."
    )


def explicit_calendar(lengths: Array, leap_year: int | None, leap_month: int) -> str:
    """A name for a calendar given by CF's ``month_lengths``, which `month_days` understands."""
    if (
        lengths.shape != (12,)
        or not ((lengths > 0) & (lengths <= 45)).all()
        or lengths.sum() < 340
        or not 1 <= leap_month <= 12
    ):
        raise MmeError("its month_lengths are not those of twelve months. Correct the time's attributes.")
    name = _EXPLICIT + " ".join(map(str, lengths))
    return name if leap_year is None else f"{name}, leap {leap_year % 4} {leap_month}"


def month_days(months: Array, calendar: str) -> Array:
    """The length of each month, given as a whole position."""
    year, month = np.divmod(np.asarray(months, dtype=np.int64), 12)
    if calendar == "360_day":
        return np.full(year.shape, 30)
    if calendar.startswith(_EXPLICIT):
        numbers = np.array([*re.findall(r"\d+", calendar), -1, -1], dtype=int)
        return numbers[month] + ((year % 4 == numbers[12]) & (month + 1 == numbers[13]))
    julian = year % 4 == 0
    gregorian = julian & ((year % 100 != 0) | (year % 400 == 0))
    leap = {
        "noleap": False,
        "all_leap": True,
        "julian": julian,
        "proleptic_gregorian": gregorian,
        "standard": np.where(year > 1582, gregorian, julian),
    }[calendar]
    lost = 10 * ((year == 1582) & (month == 9)) if calendar == "standard" else 0
    return USUAL_DAYS[month] + ((month == 1) & leap) - lost


def days_between(start: Array, end: Array, calendar: str) -> Array:
    if not start.size:
        return np.zeros(0)
    months = np.arange(np.floor(start.min()), np.ceil(end.max()) + 1)
    elapsed = np.concatenate([[0], np.cumsum(month_days(months[:-1], calendar))])
    return np.interp(end, months, elapsed) - np.interp(start, months, elapsed)


def position_of(year: Array, month: Array, day: Array, calendar: str) -> Array:
    """Positions of dates; ``day`` counts from 1 and may have a fraction."""
    if ((month < 1) | (month > 12) | (day < 1) | (day >= 32)).any():
        raise MmeError("its time axis holds numbers that are not dates. Correct the time's units attribute.")
    whole = year * 12 + month - 1
    return whole + _days_passed(whole, day, calendar) / month_days(whole, calendar)


def _days_passed(month: Array | int, day: Array | int, calendar: str) -> Array:
    """The standard calendar goes from 4 to 15 October 1582."""
    return np.asarray(day - 1 - 10 * ((calendar == "standard") & (month == 1582 * 12 + 9) & (day >= 15)))


def positions_after(year: int, month: int, day: int, days: Array, calendar: str) -> Array:
    """Positions of times given in days since the start of a date."""
    if year < 0 and calendar in ("standard", "julian"):
        # These calendars have no year 0: Julian day numbers count from -4713, which is 4713 BC.
        year += 1
    elif year == 0 and calendar == "standard":
        calendar = "proleptic_gregorian"
    check_years(year + days / 366)
    start = year * 12 + month - 1
    passed = _days_passed(start, day, calendar)
    if passed >= month_days(np.array(start), calendar) or (
        (year, month, calendar) == (1582, 10, "standard") and 4 < day < 15
    ):
        raise MmeError(
            f"its times count from {year}-{month}-{day}, which its calendar lacks. Correct its units."
        )
    days = days + passed
    if calendar.startswith(_EXPLICIT):
        cycle = int(month_days(np.arange(48), calendar).sum())
        first, offset = start + 48 * int(days.min() // cycle), cycle * int(days.min() // cycle)
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            epoch = cftime.datetime(year, month, 1, calendar=calendar, has_year_zero=True)
            earliest = epoch + timedelta(days=float(np.floor(days.min())))
            first, offset = earliest.year * 12 + earliest.month - 1, (earliest.replace(day=1) - epoch).days
    months = first + np.arange(int((days.max() - offset) / 28) + 14)
    edges = offset + np.concatenate([[0], np.cumsum(month_days(months[:-1], calendar))])
    return np.interp(days, edges, months)


def check_years(years: Array) -> None:
    first, last = float(years.min()), float(years.max())
    if first < -1 or last > LAST_YEAR + 1:
        raise MmeError(
            f"its time axis runs from year {first:.0f} to {last:.0f}, which would need "
            f"{last - first + 1:,.0f} yearly steps; the limit is years 0 to {LAST_YEAR}. "
            "Check the time's units and look for a stray value."
        )


def month_label(position: float) -> str:
    year, month = divmod(int(np.floor(position + 1e-6)), 12)
    return f"{MONTH_NAMES[month]} {year}"


def span_label(start: float, end: float) -> str:
    """``Dec 1859 to Nov 2005``, for an interval that excludes its end."""
    first, last = month_label(start), month_label(end - 1e-4)
    return first if first == last else f"{first} to {last}"
