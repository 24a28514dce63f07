"""The numbers in a table's columns."""

import math
from collections.abc import Sequence

import numpy as np

from mme.arrays import Array
from mme.errors import warn
from mme.tables.numerals import OTHER_MARK, readings_of
from mme.tables.sheet import Column, Sheet

_FILLERS = (
    -9.999,
    -99.0,
    -99.9,
    -99.99,
    -999.0,
    -999.9,
    -999.99,
    -9999.0,
    -9999.9,
    -99999.0,
    -32767.0,
    -32768.0,
)
_NAMES = {".": "point", ",": "comma"}


def read_numbers(
    sheet: Sheet, columns: Sequence[Column], codes: Sequence[float] = (), *, quiet: bool = False
) -> Array:
    """The values, of shape (column, row), with NaN where one is missing or is among the declared ``codes``.

    The columns share one decimal mark. A number such as ``1,234`` is read only where the rest of the
    table, or its separator, shows which mark that is.
    """
    readings = {cell: readings_of(cell) for column in columns for cell in dict.fromkeys(column.cells)}

    def fault(cell: str, message: str) -> Exception:
        column = next(column for column in columns if cell in column.cells)
        return sheet.fault(column.cells.index(cell), f"{cell!r} in column {column.title!r} {message}")

    for cell, found in readings.items():
        if not found:
            raise fault(cell, "is not a number. Give a plain number, or leave the cell empty.")
    certain = {cell: next(iter(found)) for cell, found in readings.items() if len(found) == 1}
    marks = set(certain.values())
    grouped = any(OTHER_MARK[mark] in cell for cell, mark in certain.items())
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
                    f"could be {found[mark]:g} or {found[OTHER_MARK[mark]]:g}: the table does not show "
                    f"whether the {_NAMES[mark]} marks decimals or thousands. Save the numbers with a "
                    "decimal point and no thousands separator.",
                )
        values[cell] = found[mark]
    table = np.array([[values[cell] for cell in column.cells] for column in columns], dtype=float)
    return _without_fillers(sheet, np.where(np.isin(table, codes), np.nan, table), quiet)


def _without_fillers(sheet: Sheet, table: Array, quiet: bool) -> Array:
    """Blank the codes for "missing" that lie far below or above everything else in the table."""
    coded = np.isin(table, _FILLERS)
    rest = table[~coded & (np.abs(table) < 1e19)]
    filler = (coded & (table < 2 * rest.min(initial=0.0))) | (np.abs(table) >= 1e19)
    if filler.any() and not quiet:
        column, row = np.argwhere(filler)[0]
        warn(
            f"{sheet.path}: {filler.sum()} value(s) such as {table[column, row]:g} on line "
            f"{sheet.lines[row]} were taken to mean missing."
        )
    return np.where(filler, np.nan, table)
