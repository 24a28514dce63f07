"""A table of observations, tidy or as downloaded, with what its titles say."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, warn
from mme.formats.paths import PathLike
from mme.tables.dates import DAY_KEYS, read_days
from mme.tables.published.columns import candidates, is_anomaly, name_untitled, realisations, standard_errors
from mme.tables.published.layout import UNTITLED, read_published
from mme.tables.published.titles import Titles, base_period_in, missing_codes, read_titles, units_in
from mme.tables.series import SeriesTable, choose_column, dissect, units_of, with_numbers
from mme.tables.sheet import Column, key_of
from mme.tables.values import read_numbers

_PRODUCT_KEYS = ("product", "dataset")


def read_observations(
    path: PathLike, variable: str | None = None, spelling: Callable[[str], str] = str.lower
) -> SeriesTable:
    """``spelling`` gives the one name of a variable that has several."""
    sheet, above, below = read_published(Path(path))
    titles = read_titles(above, below)
    table = dissect(sheet, variable, _PRODUCT_KEYS, "--obs-var")
    table = replace(table, day=read_days(table.sheet, table.year, table.month))
    sheet, named = table.sheet, table.variable
    others = [column for column in table.columns if table.day is None or column.key not in DAY_KEYS]
    members = [] if variable and sheet.find([key_of(variable)]) else realisations(others)
    if not (columns := table.calendar or members):
        others = name_untitled(sheet, others)
        choices = candidates(with_numbers(others), variable, spelling)
        columns = [choose_column(sheet, choices, variable, "--obs-var")]
        is_nameless = columns[0].key.rstrip("0123456789") in ("value", UNTITLED)
        named = named or ("" if is_nameless else columns[0].title)
    heading = f"{columns[0].title} ({columns[0].units})"
    values = read_numbers(sheet, columns, (*titles.missing, *missing_codes(heading)))
    units, scale = _units(sheet.path, units_of(sheet, columns), heading, titles, values)
    parts = table.calendar_parts or [{}]
    own = [column for column in others if column not in columns[1:]]
    errors = None if table.calendar else standard_errors(sheet, own, columns[0], values[0], titles)
    if members:
        # An error beside the realisations, such as that of coverage, is one that they leave out.
        errors = np.hypot(values.std(axis=0, ddof=1), 0 if errors is None else errors)
        values = values.mean(axis=0, keepdims=True)
    series = table.gather(columns, values * scale, parts)
    if errors is not None:
        series = tuple(replace(one, error=errors[one.rows] * scale) for one in series)
    anomaly = is_anomaly(columns[0]) or _titled_anomalies(titles, others, values * scale)
    base = (base_period_in(heading) or titles.base_period) if anomaly else None
    return SeriesTable(named, units, series, anomaly, base)


def _units(path: Path, own: str, heading: str, titles: Titles, values: Array) -> tuple[str, float]:
    """The units and the scale: the column's own if it has any, else the titles'."""
    in_heading = units_in([f"({own})" if own else heading])
    if own and not base_period_in(own):
        units, scale = in_heading if in_heading and (in_heading[1] != 1 or own[:3] == "in ") else (own, 1.0)
    else:
        units, scale = in_heading or (titles.units, titles.scale)
    if not units and titles.rain_totals:
        warn(f"{path} gives no units for its totals, which are taken as mm. If they are not, give --units.")
        units = "mm"
    if scale != 1 and (values[np.isfinite(values)] % 1).any():
        raise MmeError(
            f"{path} says that its values are in steps of {scale:g} {units}, but they are not whole numbers. "
            "If they have been converted, remove that title; if not, convert them."
        )
    return units, scale


def _titled_anomalies(titles: Titles, columns: Sequence[Column], values: Array) -> bool:
    """The titles may speak of another column, or of how the absolute values were made."""
    if not titles.anomaly or any(map(is_anomaly, columns)):
        return False
    return bool(abs(np.nanmean(values)) < max(2.5, np.nanstd(values) / 2))
