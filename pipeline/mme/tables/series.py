"""Tables of area means: models, long or wide, and what observations share with them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError, listing, warn
from mme.formats.paths import PathLike
from mme.tables.dates import MONTH_KEYS, YEAR_KEYS, month_number, read_dates
from mme.tables.labels import (
    IDENTITY,
    LABEL_KEYS,
    MODEL_KEYS,
    names_run,
    read_labels,
    split_run_titles,
)
from mme.tables.numerals import looks_numeric
from mme.tables.sheet import Column, Sheet, key_of, read_sheet
from mme.tables.steps import unique_steps
from mme.tables.values import read_numbers

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".asc", ".data", ".xlsx", ".xls", ".ods")
_VARIABLES = ("tas", "tasmax", "tasmin", "ts", "tos", "pr", "psl", "temperature", "precipitation", "value")
_SUMMARY = re.compile(r"(ensemble|ens|multimodel)?(mean|average|median|min|max|sd|std|stdev)|mmm|total")


@dataclass(frozen=True)
class Series:
    """One run of one experiment, or one observed product, in one region. Unknown labels are empty."""

    source: str
    run: str
    experiment: str
    region: str
    families: tuple[str, ...]
    gcm: str
    rcm: str
    year: Array
    month: Array | None
    day: Array | None
    values: Array
    rows: Array
    """The row of the sheet that each step came from."""
    error: Array | None = None
    """The standard error of each value."""


@dataclass(frozen=True)
class SeriesTable:
    """``variable`` and ``units`` are empty where the table does not give them."""

    variable: str
    units: str
    series: tuple[Series, ...]
    anomaly: bool = False
    base_period: Period | None = None


def is_table(path: PathLike) -> bool:
    return Path(path).name.lower().removesuffix(".gz").endswith(_SUFFIXES)


@dataclass(frozen=True)
class Dissected:
    """A sheet's labels and dates for each row, and its other ``columns``."""

    sheet: Sheet
    variable: str
    labels: dict[str, list[str]]
    year: Array
    month: Array | None
    columns: list[Column]
    day: Array | None = None

    @property
    def calendar(self) -> list[Column]:
        """The columns January to December, if the table has them."""
        found = [column for column in self.columns if column.title.isalpha() and month_number(column.title)]
        return found if len(found) == 12 and self.month is None else []

    @property
    def calendar_parts(self) -> list[dict[str, Any]]:
        return [{"month": month_number(column.title)} for column in self.calendar]

    def gather(
        self, columns: Sequence[Column], values: Array, parts: Sequence[dict[str, Any]]
    ) -> tuple[Series, ...]:
        if series := _gather(self, values, parts):
            return series
        titles = listing(repr(column.title) for column in columns)
        raise MmeError(f"{self.sheet.path} has no values in {titles}. Check the file.")


def dissect(sheet: Sheet, variable: str | None, source_keys: Sequence[str], option: str) -> Dissected:
    sheet, named = sheet.only_variable(variable, option)
    labels = read_labels(sheet, source_keys)
    years = sheet.find(YEAR_KEYS)
    assert years is not None
    year, month = read_dates(sheet, years, sheet.find(MONTH_KEYS))
    columns = unlabelled(sheet, (*source_keys, *(key for keys in LABEL_KEYS.values() for key in keys)))
    return Dissected(sheet, named, labels, year, month, columns)


def read_models(path: PathLike, variable: str | None = None) -> SeriesTable:
    """Read a row for each run and year, or a year column and a column for each run."""
    table = dissect(read_sheet(Path(path), YEAR_KEYS, numeric=True), variable, MODEL_KEYS, "--var")
    sheet, named, others = table.sheet, table.variable, with_numbers(table.columns)
    wanted = {key_of(variable or ""), *_VARIABLES} - {""}
    if columns := table.calendar:
        parts = table.calendar_parts
    elif not table.labels.keys() & {"source", "run"} and not any(column.key in wanted for column in others):
        columns, parts = _runs(sheet, _without_summaries(sheet.path, others))
        if left_out := [column.title for column in table.columns if column not in others]:
            warn(f"{path}: the column(s) {listing(left_out)} hold no numbers and were left out.")
    else:
        columns, parts = [choose_column(sheet, others, variable, "--var")], [{}]
        named = named or ("" if columns[0].key == "value" else columns[0].title)
    series = table.gather(columns, read_numbers(sheet, columns), parts)
    return SeriesTable(named, units_of(sheet, columns), series, anomaly="anom" in named.lower())


def unlabelled(sheet: Sheet, label_keys: Sequence[str] = ()) -> list[Column]:
    """The columns that are neither dates nor labels."""
    taken = {*YEAR_KEYS, *MONTH_KEYS, *label_keys, "variable", "unit", "units"}
    rest = [c for c in sheet.columns if c.key not in taken and not re.fullmatch(r"family\d*", c.key)]
    if not rest:
        titles = listing(column.title for column in sheet.columns)
        raise MmeError(f"{sheet.path} has no column of values, only {titles}. Add one, such as 'tas'.")
    return rest


def with_numbers(columns: list[Column]) -> list[Column]:
    """Without the columns of words alone, such as notes, unless no others are left."""
    return [column for column in columns if any(map(looks_numeric, column.cells))] or columns


def choose_column(sheet: Sheet, columns: Sequence[Column], name: str | None, option: str) -> Column:
    """The column of that name, or the only one."""
    if name and (found := sheet.find([key_of(name)])):
        return found
    if len({column.key for column in columns}) == 1:
        return sheet.find([columns[0].key]) or columns[0]
    cause = f"no column {name!r}" if name else "several columns of values"
    titles = listing(repr(column.title) for column in columns)
    raise MmeError(f"{sheet.path} has {cause}. Choose one of {titles} with {option}.")


def _without_summaries(path: Path, columns: list[Column]) -> list[Column]:
    """The ensemble's mean would otherwise count as one more model."""
    runs = [column for column in columns if not _SUMMARY.fullmatch(column.key)]
    if 0 < len(runs) < len(columns):
        summaries = listing(column.title for column in columns if column not in runs)
        warn(f"{path}: the column(s) {summaries} summarise the others and were left out.")
    return runs or columns


def _runs(sheet: Sheet, columns: list[Column]) -> tuple[list[Column], list[dict[str, Any]]]:
    """The columns of a wide table, and the labels that their titles give."""
    if any(not column.title for column in columns):
        raise MmeError(f"{sheet.path} has a column of values with no name. Name it after its model and run.")
    # What stands in brackets is the units, unless it names a run or an experiment.
    titles = [f"{c.title} {c.units}" if names_run(c.units) else c.title for c in columns]
    return columns, split_run_titles(titles)


def units_of(sheet: Sheet, columns: Sequence[Column]) -> str:
    given = {column.units for column in columns if not names_run(column.units)}
    if listed := sheet.find(("units", "unit")):
        given |= set(listed.cells)
    if len(given - {""}) > 1:
        raise MmeError(f"{sheet.path} mixes units: {listing(sorted(given - {''}))}. Convert them to one.")
    return max(given, default="")


def _gather(table: Dissected, values: Array, parts: Sequence[dict[str, Any]]) -> tuple[Series, ...]:
    """Sort cells into series. ``parts`` holds what each column of ``values`` adds to its rows' labels."""
    sheet, labels, year, month = table.sheet, table.labels, table.year, table.month
    groups = defaultdict(list)
    for row, cells in enumerate(zip(*labels.values(), strict=True) if labels else [()] * len(year)):
        groups[cells].append(row)
    pieces = defaultdict(list)
    traits: dict[str, dict[str, str]] = defaultdict(dict)
    stem = Path(sheet.path.name.removesuffix(".gz")).stem
    for cells, rows in groups.items():
        for part, column in zip(parts, values, strict=True):
            known = {"source": stem, **dict(zip(labels, cells, strict=True)), **part}
            known["experiment"] = known.get("experiment", "").lower()
            months = np.full(len(rows), part.get("month", 0)) if month is None else month[rows]
            piece = np.array([rows, year[rows], months, column[rows]])
            pieces[tuple(known.get(name, "") for name in IDENTITY)].append(piece)
            for name in labels.keys() - set(IDENTITY):
                if known[name] and traits[known["source"]].setdefault(name, known[name]) != known[name]:
                    both = f"{traits[known['source']][name]!r} and {known[name]!r}"
                    raise sheet.fault(rows[0], f"{known['source']} has the {name} {both}. Give it one.")
    levels = sorted(name for name in labels if name.startswith("family"))
    series = []
    for identity, (years, months, found, places) in unique_steps(sheet, pieces, table.day).items():
        source, run, experiment, region = identity
        trait, monthly = traits[source], months if months.any() else None
        families = tuple(trait.get(level, "") for level in levels)
        origin = (families, trait.get("gcm", ""), trait.get("rcm", ""))
        day = None if table.day is None else table.day[places]
        series.append(Series(source, run, experiment, region, *origin, years, monthly, day, found, places))
    return tuple(series)
