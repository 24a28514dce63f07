"""Radiative forcing by year."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, listing
from mme.formats.paths import PathLike
from mme.tables.dates import MONTH_KEYS, YEAR_KEYS, read_dates
from mme.tables.series import unlabelled, with_numbers
from mme.tables.sheet import read_sheet
from mme.tables.steps import unique_steps
from mme.tables.values import read_numbers

_TOTAL_KEYS = ("total", "totalforcing", "totalerf", "forcing", "erf")


@dataclass(frozen=True)
class Forcing:
    """The years that have a value, in order, and the title of the ``column`` that was read."""

    year: Array
    values: Array
    column: str


def read_forcing(path: PathLike) -> Forcing:
    """Read a year and a value, or the column ``total`` of a table with many."""
    sheet = read_sheet(Path(path), YEAR_KEYS, numeric=True)
    years, columns = sheet.find(YEAR_KEYS), with_numbers(unlabelled(sheet))
    assert years is not None
    column = sheet.find(_TOTAL_KEYS) or (columns[0] if len(columns) == 1 else None)
    if column is None:
        titles = listing(repr(column.title) for column in columns)
        raise MmeError(f"{path} has several columns of values: {titles}. Name the one to use 'total'.")
    year, month = read_dates(sheet, years, sheet.find(MONTH_KEYS))
    if month is not None:
        raise MmeError(f"{path} is monthly. Give one value of the forcing for each year.")
    cells = np.array([np.arange(year.size), year, np.zeros(year.size), read_numbers(sheet, [column])[0]])
    steps = unique_steps(sheet, {("the forcing",): [cells]})
    if not steps:
        raise MmeError(f"{path} has no values in {column.title!r}. Check the file.")
    year, _, values, _ = steps["the forcing",]
    return Forcing(year, values, column.title)
