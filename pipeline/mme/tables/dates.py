"""The year of each row, and its month and day if it has them."""

import re

import numpy as np

from mme.arrays import Array
from mme.tables.sheet import Column, Sheet

YEAR_KEYS: tuple[str, ...] = (
    "year",
    "years",
    "yr",
    "yyyy",
    "année",
    "annee",
    "jahr",
    "año",
    "ano",
    "anno",
    "time",
    "date",
)
YEAR_KEYS += ("yearmonth", "yyyymm", "messdatumbeginn")
MONTH_KEYS = ("month", "mon", "mo", "mois", "monat", "mes")
DAY_KEYS = ("day", "dy", "dd", "jour")
_MONTH_NAMES = "january february march april may june july august september october november december"
_CLOCK = r"(?:[T ]\d\d?:\d\d.*)?"
_WHOLE = re.compile(r"(\d{1,4})(?:[.,]0{1,2})?|([12])[.,' \u2019](\d{3})(?:[.,]0+)?")
_FRACTION = re.compile(r"(\d{3,4})[.,](\d+)")
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.](\d\d?)(?:[-/.]\d\d?)?|(\d\d)(?:\d\d)?(?:\.0)?){_CLOCK}")
_YEAR_LAST = re.compile(rf"(?:(\d\d?)[-/. ])?(\d\d?|[A-Za-z]+)[-/. ](\d{{4}}){_CLOCK}")


def month_number(name: str) -> int:
    """1 for ``1``, ``Jan`` or ``January``; 0 for anything that is not a month."""
    if match := re.fullmatch(r"(\d\d?)(?:[.,]0+)?", name):
        return int(match[1]) if int(match[1]) <= 12 else 0
    start = name.casefold().rstrip(".")
    names = enumerate(_MONTH_NAMES.split(), 1)
    return next((number for number, full in names if len(start) > 2 and full.startswith(start)), 0)


def is_date(cell: str) -> bool:
    """Whether a cell is a date with a year of four digits."""
    date = _date(cell, True) or _date(cell, False)
    return date is not None and 1000 <= date[0] < 3000


def read_dates(sheet: Sheet, years: Column, months: Column | None) -> tuple[Array, Array | None]:
    """Each row's year and month. Dates give months only where a year has several different ones."""
    cells = list(dict.fromkeys(years.cells))
    day_first = _day_first(sheet, years, cells)
    dates = {}
    for cell in cells:
        dates[cell] = _date(cell, day_first)
        if dates[cell] is None:
            what = f"{cell!r} is not a year" if cell else "the year is empty"
            remedy = "Give each row one year, such as 1986, or a date such as 1986-01."
            raise sheet.fault(years.cells.index(cell), f"{what}. {remedy}")
    year, month = np.array([dates[cell] for cell in years.cells], dtype=int).T
    if months is not None:
        numbers = {cell: month_number(cell) for cell in dict.fromkeys(months.cells)}
        for cell, number in numbers.items():
            if not number:
                raise sheet.fault(months.cells.index(cell), f"{cell!r} is not a month. Give 1 to 12.")
        return year, np.array([numbers[cell] for cell in months.cells])
    steps = np.unique(np.column_stack([year, month]), axis=0)
    # Models stamp annual means in late June or early July, so two months in a year prove nothing.
    return year, month if np.unique(steps[:, 0], return_counts=True)[1].max() > 2 else None


def read_days(sheet: Sheet, year: Array, month: Array | None) -> Array | None:
    """Each row's day of the month, if the table is daily."""
    dates, days = sheet.find(YEAR_KEYS), sheet.find(DAY_KEYS)
    if month is None or dates is None:
        return None
    pattern = re.compile(r"(\d\d?)" if days else rf"\d{{4}}(?:[-/.]\d\d?[-/.]|\d\d(?=\d\d))(\d\d?){_CLOCK}")
    matches = [pattern.fullmatch(cell) for cell in (days or dates).cells]
    day = np.array([int(match[1]) if match else 0 for match in matches])
    months = year * 12 + month - 1
    if not all(matches) or np.unique(months * 100 + day).size < 5 * np.unique(months).size:
        return None
    first = (months - 1970 * 12).astype("datetime64[M]")
    for row in np.flatnonzero((first.astype("datetime64[D]") + day - 1).astype(first.dtype) != first)[:1]:
        raise sheet.fault(row, f"{year[row]}-{month[row]:02} has no day {day[row]}. Remove the row.")
    return day


def _date(cell: str, day_first: bool) -> tuple[int, int] | None:
    if match := _WHOLE.fullmatch(cell):
        return int(match[1] or match[2] + match[3]), 1
    if match := _FRACTION.fullmatch(cell):
        # The start of a month, rounded to two decimals, can fall a little short of it.
        return int(match[1]), min(int(float(f"0.{match[2]}") * 12 + 0.1), 11) + 1
    if match := _YEAR_FIRST.fullmatch(cell):
        year, month = int(match[1]), month_number(match[2] or match[3])
    elif match := _YEAR_LAST.fullmatch(cell):
        second = day_first or not match[1] or match[2].isalpha()
        year, month = int(match[3]), month_number(match[2] if second else match[1])
    else:
        return None
    return (year, month) if month else None


def _day_first(sheet: Sheet, years: Column, cells: list[str]) -> bool:
    """Whether 01/02/1986 is in February. In a monthly table the month is the part that takes many values."""
    matches = [match for match in map(_YEAR_LAST.fullmatch, cells) if match and match[1]]
    parts = [(int(match[1]), int(match[2])) for match in matches if match[2].isdigit()]
    firsts, seconds = {first for first, _ in parts}, {second for _, second in parts}
    if not parts or max(firsts) > 12 or max(seconds) > 12:
        return max(seconds, default=0) <= 12
    if min(len(firsts), len(seconds)) > 1:
        raise sheet.fault(
            years.cells.index(matches[0][0]),
            f"{matches[0][0]!r} could have its day or its month first. Write dates as 1986-02-01.",
        )
    return len(firsts) == 1
