"""The time axis of our files: seasons, months or period means, labelled by year."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import cftime
import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError

_INITIALS = "JFMAMJJASOND"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_UNITS = "days since 1850-01-01"
_CALENDAR = "proleptic_gregorian"


def season_months(season: str) -> tuple[int, ...]:
    """The months of a season in order: ``"DJF"`` gives (12, 1, 2), and ``"Sep"`` (9,)."""
    if season.lower() in ("annual", "monthly"):
        return tuple(range(1, 13))
    if season.lower() in _MONTHS:
        return (_MONTHS.index(season.lower()) + 1,)
    starts = [m for m in range(12) if (_INITIALS * 2)[m:].startswith(season.upper())]
    if not 1 <= len(season) <= 12 or len(starts) != 1:
        raise MmeError(
            "--season must be annual, monthly, a month such as Sep, or the initials of consecutive "
            f"months such as DJF or NDJFM, not {season!r}."
        )
    return tuple((starts[0] + step) % 12 + 1 for step in range(len(season)))


@dataclass(frozen=True)
class Timeline:
    """Steps in order. Each averages ``season`` over the years ``first_year`` to ``last_year``.

    A season belongs to the year in which it ends. ``month`` is given for monthly steps only.
    """

    season: str
    first_year: Array
    last_year: Array
    month: Array | None = None

    @classmethod
    def of_years(cls, years: Sequence[int] | Array, season: str = "annual") -> "Timeline":
        """A step a year, or twelve where ``season`` is ``"monthly"``."""
        year = np.asarray(years, dtype=int)
        if season != "monthly":
            return cls(season, year, year)
        return cls(season, year.repeat(12), year.repeat(12), np.tile(np.arange(1, 13), year.size))

    @classmethod
    def of_periods(cls, periods: Sequence[Period], season: str = "annual") -> "Timeline":
        return cls(season, np.array([p[0] for p in periods]), np.array([p[1] for p in periods]))

    def to_dataset(self) -> xr.Dataset:
        """``time`` and its bounds, with ``year``, ``first_year``, ``last_year`` and ``month``."""
        months = season_months(self.season)
        if self.month is None:
            start = self.first_year * 12 + months[-1] - len(months)
            end = self.last_year * 12 + months[-1]
        else:
            start, end = self.first_year * 12 + self.month - 1, self.last_year * 12 + self.month
        edges = np.column_stack([start, end]).ravel()
        dates = [
            cftime.datetime(int(edge) // 12, int(edge) % 12 + 1, 1, calendar=_CALENDAR) for edge in edges
        ]
        bounds = np.asarray(cftime.date2num(dates, _TIME_UNITS, _CALENDAR), dtype=float).reshape(-1, 2)
        time = {"standard_name": "time", "axis": "T", "bounds": "time_bnds"}
        time |= {"units": _TIME_UNITS, "calendar": _CALENDAR}
        labels = {
            "year": ((self.first_year + self.last_year) // 2, "year in which the season ends"),
            "first_year": (self.first_year, "first year of the step"),
            "last_year": (self.last_year, "last year of the step"),
            "month": (self.month, "month of the year"),
        }
        coords = {
            name: ("time", values.astype("int32"), {"long_name": title})
            for name, (values, title) in labels.items()
            if values is not None
        }
        steps = xr.Dataset(
            {"time_bnds": (("time", "bnds"), bounds)}, {"time": ("time", bounds.mean(axis=1), time), **coords}
        )
        with any_years():
            return xr.decode_cf(steps).compute()


@contextmanager
def any_years() -> Iterator[None]:
    """Let xarray use cftime for years that numpy's dates cannot hold, without remarking on it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unable to decode time axis", xr.SerializationWarning)
        yield


def holds_period_means(dataset: xr.Dataset) -> bool:
    return bool((dataset["last_year"].values > dataset["first_year"].values).any())


def steps_within(dataset: xr.Dataset, period: Period) -> slice:
    """The steps that lie wholly inside a period."""
    inside = (dataset["first_year"].values >= period.first) & (dataset["last_year"].values <= period.last)
    found = np.flatnonzero(inside)
    return slice(int(found[0]), int(found[-1]) + 1) if found.size else slice(0, 0)
