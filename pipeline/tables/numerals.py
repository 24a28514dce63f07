"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mme.arrays import Array
from mme.errors import warn

if TYPE_CHECKING:
    from mme.tables.sheet import Column, Sheet

_MISSING = re.compile(
    r"|n\.?/?[ad]\.?|-?nan|null|none|nil|missing|<na>|\\n|[-\u2014.?*]+|#(n/a|nv|div/0!|value!|num!|ref!)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"([-+]?) ?([.,]?\d[\d.,' \u2019]*?)(?:[ed]([-+]?\d+))?", re.IGNORECASE | re.ASCII)
_FILLERS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -32767.0, -32768.0)
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_SPELLINGS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{_OTHER[mark]}' \u2019])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
    )
    for mark in _OTHER
}


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_signed(cell)))


def read_numbers(sheet: "Sheet", columns: Sequence["Column"]) -> Array:
    """The values, of shape (column, row), with NaN where one is missing.

    The columns share one decimal mark. A number such as ``1,234`` is read only where the rest of the
    table, or its separator, shows which mark that is.
    """
    readings = {cell: _readings(cell) for column in columns for cell in dict.fromkeys(column.cells)}

    def fault(cell: str, message: str) -> Exception:
        column = next(column for column in columns if cell in column.cells)
        return sheet.fault(column.cells.index(cell), f"{cell!r} in column {column.title!r} {message}")

    for cell, found in readings.items():
        if not found:
            raise fault(cell, "is not a number. Give a plain number, or leave the cell empty.")
    certain = {cell: next(iter(found)) for cell, found in readings.items() if len(found) == 1}
    marks = set(certain.values())
    grouped = any(_OTHER[mark] in cell for cell, mark in certain.items())
    values = {}
    for cell, found in readings.items():
        mark = "," if "," in cell else "."
        if len(found) == 1:
            mark = certain[cell]
        elif found["."] != found[","] and mark in cell and not math.isnan(found["."]):
            if grouped and len(marks) == 1:
                (mark,) = marks
            elif marks != {mark} and (marks or (mark == "," and sheet.separator != ";")):
                raise fault(
                    cell,
                    f"could be {found[mark]:g} or {found[_OTHER[mark]]:g}: the table does not show whether "
                    f"the {_NAMES[mark]} marks decimals or thousands. Save the numbers with a decimal point "
                    "and no thousands separator.",
                )
        values[cell] = found[mark]
    table = np.array([[values[cell] for cell in column.cells] for column in columns], dtype=float)
    return _without_fillers(sheet, table)


def _signed(cell: str) -> str:
    """Accountants' negatives, ``(1.5)`` and ``1.5-``, with a minus in front."""
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{cell[1:-1]}"
    return f"-{cell[:-1]}" if cell.endswith("-") else cell


def _readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that can explain it."""
    match = _NUMBER.fullmatch(_signed(cell))
    if not match:
        return dict.fromkeys(_OTHER, math.nan) if is_missing(cell) else {}
    sign, digits, exponent = match.groups()
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if (spelt := spelling.fullmatch(digits)) and not (exponent and spelt[1]):
            plain = (digits.replace(spelt[1], "") if spelt[1] else digits).replace(mark, ".")
            found[mark] = float(f"{sign}{plain}e{exponent or 0}")
    return found


def _without_fillers(sheet: "Sheet", table: Array) -> Array:
    """Blank the codes for "missing" that lie far below or above everything else in the table."""
    coded = np.isin(table, _FILLERS)
    rest = table[~coded & (np.abs(table) < 1e19)]
    filler = (coded & (table < 2 * rest.min(initial=0.0))) | (np.abs(table) >= 1e19)
    if filler.any():
        column, row = np.argwhere(filler)[0]
        warn(
            f"{sheet.path}: {filler.sum()} value(s) such as {table[column, row]:g} on line "
            f"{sheet.lines[row]} were taken to mean missing."
        )
    return np.where(filler, np.nan, table)
