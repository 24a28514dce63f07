"""Time units of the form ``UNITS since DATE``, read as cftime and UDUNITS read them."""

import re
from typing import NamedTuple

from mme.errors import MmeError

_SINCE = re.compile(r"([a-z_]+)\s+(?:since|after|from)\s+(?=-?\d)")
_ZONE = r"(?:\s*(?:utc|gmt)?\s*([+-])(\d{1,2})(?::?(\d\d))?)?(?![\d:]|[-/.t]\d)"
_CLOCK = r"(?:[t_ ]+(\d{1,2})(?::(\d{1,2}))?(?::(\d{1,2}(?:\.\d*)?))?)?"
_PACKED_CLOCK = r"(?:[t_ ]*(\d\d):?(\d\d)?:?(\d\d(?:\.\d*)?)?)?"
_DATES = [
    re.compile(rf"{date}{clock}{_ZONE}")
    for date in (
        r"(-?\d{1,4})(?:[-/.](\d{1,2})|(?![-/.\d]))(?:[-/.](\d{1,2})|(?![-/.]?\d))",
        r"(\d{4})(\d\d)(\d\d)?",
    )
    for clock in (_CLOCK, _PACKED_CLOCK)
]


class Reference(NamedTuple):
    unit: str
    """In the singular; empty for ``s``."""
    year: int
    month: int
    day: int
    time: float
    """Days after that day's midnight in UTC."""


def reference_of(units: str) -> Reference | None:
    """None for units of another form. ``units`` are in lower case."""
    if not (since := _SINCE.match(units)):
        return None
    texts = (pattern.match(units, since.end()) for pattern in _DATES)
    found = max(filter(None, texts), key=lambda match: match.end(), default=None)
    if found:
        year, month, day, hour, minute, second, sign, zone_hour, zone_minute = found.groups("0")
        zone = (int(zone_hour) * 60 + int(zone_minute)) * (-1 if sign == "-" else 1)
        time = (int(hour) * 60 + int(minute) + float(second) / 60 - zone) / 1440
        if int(month) <= 12 and int(hour) <= 24 and abs(zone) < 1440:
            return Reference(
                since[1].removesuffix("s"), int(year), max(int(month), 1), max(int(day), 1), time
            )
    raise MmeError(
        f"its time axis has the units {units!r}, from which no date can be told. "
        "Give it units such as 'days since 1850-01-01'."
    )
