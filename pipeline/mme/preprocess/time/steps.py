"""What interval of time each step of a file stands for."""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array
from mme.preprocess.time.axis import Stamps
from mme.preprocess.time.calendars import days_between, month_days, span_label

SPAN = np.dtype(
    [
        ("file", "i4"),
        ("index", "i8"),
        ("count", "i8"),
        ("start", "f8"),
        ("end", "f8"),
        ("days", "f8"),
        ("length", "f8"),
        ("years", "i8"),
    ]
)
"""``count`` equal steps from ``index`` on, which fill the positions ``start`` to ``end``.

Steps shorter than a month share a span with their neighbours in that month, so hourly data needs no more
spans than monthly. Each step is ``length`` days long, of which ``days`` lie in the span: a week can
straddle two months. A mean over several ``years`` has the ``start`` and ``end`` of its first year.
"""

_DAY = 1 / 30.4
_SHORTEST_MONTH = 0.85
_UNDATED_YEARS = 30


@dataclass(frozen=True)
class Steps:
    spans: Array
    calendar: str
    stamp: float | None = None
    """For yearly steps without bounds, the position in the year of their stamps; NaN if they have none."""
    undated: bool = False
    lone: Stamps | None = None
    """A single stamp without bounds, whose length only the run's other files can tell."""

    @property
    def start(self) -> float:
        return float(self.spans["start"].min())

    @property
    def end(self) -> float:
        return float((self.spans["end"] + 12 * (self.spans["years"] - 1)).max())

    @property
    def extent(self) -> str:
        return span_label(self.start, self.end)

    @property
    def step_days(self) -> float:
        return float(np.median(self.spans["length"]))

    @property
    def frequency(self) -> str:
        if self.spans["years"].max() > 1:
            return "period means"
        days = self.step_days
        if days < 0.9:
            return "hourly" if round(days * 24) == 1 else f"{days * 24:.3g}-hourly"
        if days < 26:
            return "daily" if round(days) == 1 else f"{days:.0f}-daily"
        return "monthly" if days < 45 else "seasonal" if days < 345 else "annual"


def steps_of(stamps: Stamps, notes: list[str], spacing: float = 1.0) -> Steps:
    """``spacing``, in months, is the length of a step if the stamps cannot tell."""
    calendar, at = stamps.calendar, stamps.at
    if stamps.bounds is not None:
        return Steps(_from_bounds(stamps.bounds[:, 0], stamps.bounds[:, 1], calendar, notes), calendar)
    if stamps.resolution == "undated":
        return Steps(whole_months(np.floor(at), 1, calendar, _UNDATED_YEARS), calendar, undated=True)
    lone = stamps if len(at) == 1 else None
    spacing = spacing_of(at) or (12.0 if stamps.resolution == "year" else spacing)
    month = np.floor(at + 1e-6)
    if spacing < _SHORTEST_MONTH and stamps.resolution != "month":
        days = days_between(at[:-1], at[1:], calendar) if len(at) > 1 and (np.diff(at) >= 0).all() else None
        length = spacing / _DAY if days is None else spacing_of(np.cumsum([0, *days])) or spacing / _DAY
        if length < 1.5:
            return Steps(_within_months(at, length, calendar), calendar, lone=lone)
        return Steps(_across_months(at - spacing / 2, at + spacing / 2, calendar), calendar, lone=lone)
    if spacing < 1.5:
        if len(at) % 12 == 0 and month[0] % 12 == 1 and (at == month).all() and not stamps.resolution:
            notes.append(
                "the months run from 1 February to 1 January and have no bounds; they are taken as dated, "
                "so are a month late if each is stamped at its end"
            )
        return Steps(whole_months(month, 1, calendar), calendar, lone=lone)
    if spacing < 11:
        months, into = round(spacing), float(np.median(at - month))
        back = 0 if into < 0.1 and months % 2 else months - 1 if into > 0.9 else months // 2
        return Steps(whole_months(month - back, months, calendar), calendar, lone=lone)
    stamp = np.nan if stamps.resolution == "year" else float(np.median((at + 1e-6) % 12))
    return Steps(whole_months(month // 12 * 12, 12, calendar), calendar, stamp, lone=lone)


def spacing_of(at: Array) -> float:
    """The usual distance between stamps, whatever the gaps; 0 for a single one."""
    distances = np.diff(np.unique(at))
    return float(np.quantile(distances, 0.25, method="lower")) if distances.size else 0.0


def whole_months(first: Array, months: Array | int, calendar: str, years: Array | int = 1) -> Array:
    spans = np.zeros(len(first), SPAN)
    spans["index"], spans["count"], spans["years"] = np.arange(len(first)), 1, years
    spans["start"], spans["end"] = first, first + months
    spans["days"] = spans["length"] = days_between(spans["start"], spans["end"], calendar)
    several = spans["years"] > 1
    if several.any():
        # A mean over years has the average February, whichever year it starts in.
        first, total = spans["start"][several], np.zeros(several.sum())
        for year in range(4):
            total = total + days_between(first + 12 * year, spans["end"][several] + 12 * year, calendar)
        spans["days"][several] = spans["length"][several] = total / 4
    return spans


def _from_bounds(start: Array, end: Array, calendar: str, notes: list[str]) -> Array:
    width, middle = end - start, (start + end) / 2
    usual = float(np.median(width))
    if usual < _SHORTEST_MONTH:
        if len(start) > 2 and _SHORTEST_MONTH < spacing_of(middle) < 1.5:
            notes.append(
                "there is a step a month, with bounds for part of it; each is taken as its month's mean"
            )
            return whole_months(np.floor(middle), 1, calendar)
        if usual > 1.5 * _DAY:
            return _across_months(start, end, calendar)
        length = float(np.median(days_between(start, end, calendar)))
        # The bounds of a daily mean may reach only from its first hour to its last.
        return _within_months(middle, 1.0 if length > 0.7 else length, calendar)
    if usual < 1.5:
        return whole_months(np.floor(middle), 1, calendar)[width >= _SHORTEST_MONTH]
    # Bounds may reach only from the middle of the first month to the middle of the last.
    first = np.floor(start + 0.1)
    months = np.maximum(np.ceil(end - 0.1) - first, 1)
    spacing = spacing_of(middle)
    if spacing and abs(usual - spacing) < 0.2:
        first, months = np.round(middle - np.round(width) / 2 + 0.1), np.maximum(np.round(width), 1)
    return whole_months(first, (months - 1) % 12 + 1, calendar, (months - 1) // 12 + 1)


def _within_months(at: Array, length: float, calendar: str) -> Array:
    """Steps of a day or less, each in the month of its stamp."""
    length = 1 / max(round(1 / length), 1) if length < 1 / 30 else max(round(length * 24), 1) / 24
    length = 1.0 if length > 0.7 else length
    month = np.floor(at + 1e-3 * length * _DAY)
    in_month = np.round(month_days(month, calendar) / length)
    place = np.clip(np.floor((at - month) * in_month + 0.05), 0, in_month - 1)
    opens = np.flatnonzero(np.r_[True, (np.diff(month) != 0) | (np.diff(place) != 1)])
    spans = np.zeros(len(opens), SPAN)
    spans["index"], spans["count"] = opens, np.diff(np.r_[opens, len(at)])
    spans["start"] = month[opens] + place[opens] / in_month[opens]
    spans["end"] = month[opens] + (place[opens] + spans["count"]) / in_month[opens]
    spans["days"], spans["length"], spans["years"] = length, length, 1
    return spans


def _across_months(start: Array, end: Array, calendar: str) -> Array:
    """Pentads and weeks, each shared between the months that it touches."""
    touching = np.abs(start[1:] - end[:-1]) < 0.3 * (end - start)[1:]
    start = np.r_[start[0], np.where(touching, end[:-1], start[1:])]
    edge = np.minimum(np.floor(start + 1e-6) + 1, end)
    spans = np.zeros(2 * len(start), SPAN)
    spans["index"], spans["count"], spans["years"] = np.arange(len(start)).repeat(2), 1, 1
    spans["start"], spans["end"] = (
        np.column_stack([start, edge]).ravel(),
        np.column_stack([edge, end]).ravel(),
    )
    spans["days"] = days_between(spans["start"], spans["end"], calendar)
    spans["length"] = days_between(start, end, calendar).repeat(2)
    return spans[spans["days"] > 1e-4]
