"""Steps whose stamps, taken alone, misplace them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mme.arrays import Array
from mme.preprocess.time.axis import Stamps
from mme.preprocess.time.calendars import month_days
from mme.preprocess.time.steps import SPAN, Steps, spacing_of

_NAMED_DATES = re.compile(r"(?<![a-z0-9])(?:(\d{4})(\d\d)?[-_](\d{4})(\d\d)?|(\d{4})-?(\d\d))$", re.I)


def with_lost_bounds(stamps: Stamps, name: str, attributes: Mapping[str, str]) -> Stamps:
    """Give bounds to stamps that end their months or years, if the file's name or its model shows that."""
    at = stamps.at
    if stamps.bounds is not None or stamps.resolution or (at != np.round(at)).any():
        return stamps
    step = spacing_of(at) or 1.0
    if dates := _NAMED_DATES.search(name):
        first = int(dates[1] or dates[5]) * 12 + int(dates[2] or dates[6] or 1) - 1
        end = int(dates[3] or dates[5]) * 12 + int(dates[4] or dates[6] or 12)
        ended = (at.min() - step, at.max()) == (first, end)
    else:
        by_cesm = re.match(r"CAM|CLM|CCSM|Community Land", attributes.get("source", ""))
        ended = bool(by_cesm) and step == 1 and len(at) % 12 == 0 and at.min() % 12 == 1
    return replace(stamps, bounds=np.column_stack([at - step, at])) if ended else stamps


def spread_daily_cycles(steps: Steps, attributes: Mapping[str, str], notes: list[str]) -> Steps:
    """Let a month's mean for each hour of the day, which is dated on its first day, stand for the month."""
    spans = steps.spans
    one_day = (spans["count"] > 1) & (np.abs(spans["count"] * spans["length"] - 1) < 1e-6)
    if not (one_day & (spans["start"] % 1 == 0)).all():
        return steps
    said = " ".join(
        text for name, text in attributes.items() if name.lower() in ("title", "longname", "history")
    )
    if not re.search(r"diurnal|by.hour.of.day|\bmnth\b", said, re.I):
        if len(spans) == 1:
            return steps
        notes.append("only the first day of each month is there; it is taken as the month's mean daily cycle")
    spans = spans.copy()
    spans["end"], spans["days"] = (
        spans["start"] + 1,
        month_days(spans["start"], steps.calendar) / spans["count"],
    )
    return replace(steps, spans=spans)


def hours_of(stamps: Stamps) -> Array:
    """The whole hours since the start of each stamp's month."""
    month = np.floor(stamps.at + 1e-6)
    return np.round((stamps.at - month) * month_days(month, stamps.calendar) * 24).astype(int)


def closing_steps(stamps: Stamps, hours: int) -> Steps:
    """Of totals that run for ``hours`` and start again, the last of each, dated by the time it covers."""
    index = np.flatnonzero(hours_of(stamps) % hours == 0)
    month = np.floor(stamps.at[index] - 1e-4)
    in_month = month_days(month, stamps.calendar) * 24 // hours
    place = np.round((stamps.at[index] - month) * in_month)
    spans = np.zeros(len(index), SPAN)
    spans["index"], spans["count"], spans["years"] = index, 1, 1
    spans["start"], spans["end"] = month + (place - 1) / in_month, month + place / in_month
    spans["days"] = spans["length"] = hours / 24
    return Steps(spans, stamps.calendar)
