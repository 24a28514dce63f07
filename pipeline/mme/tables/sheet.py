"""The decoder that every table shares: from text to named columns of clean cells."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mme.errors import MmeError, listing, warn
from mme.tables.numerals import is_missing, looks_numeric
from mme.tables.rows import Row, first_rows, split_rows
from mme.tables.text import read_text

_SUMMARIES = re.compile(r"(grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)
_UNITS = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\])")


@dataclass(frozen=True)
class Column:
    """``title`` is as typed, less any ``units`` in brackets; ``key`` is its spelling for comparison."""

    title: str
    units: str
    cells: Sequence[str]

    @property
    def key(self) -> str:
        return key_of(self.title)


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length, with the line of the file that each row came from."""

    path: Path
    separator: str
    columns: tuple[Column, ...]
    lines: Sequence[int]
    header_line: int
    """Zero for a table with no header."""

    def find(self, keys: Sequence[str]) -> Column | None:
        """The column with the first of these names that any has."""
        for key in keys:
            found = [column for column in self.columns if column.key == key]
            if any(column.cells != found[0].cells for column in found):
                raise MmeError(f"{self.path} has {len(found)} columns named {found[0].title!r}. Keep one.")
            if found:
                return found[0]
        return None

    def only_variable(self, variable: str | None, option: str) -> tuple["Sheet", str]:
        """Where a column names each row's variable, the rows of one variable and its name."""
        names = self.find(["variable"])
        if names is None:
            return self, ""
        held = sorted({cell.casefold(): cell for cell in names.cells}.values())
        if len(held) == 1:
            return self, held[0]
        rows = [row for row, cell in enumerate(names.cells) if cell.casefold() == (variable or "").casefold()]
        if not variable or not rows:
            raise MmeError(f"{self.path} holds the variables {listing(held)}. Choose one with {option}.")
        columns = tuple(replace(column, cells=[column.cells[row] for row in rows]) for column in self.columns)
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows]), variable

    def fault(self, row: int, message: str) -> MmeError:
        return MmeError(f"{self.path}, line {self.lines[row]}: {message}")


def key_of(name: str) -> str:
    """A name without its case or punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def read_sheet(path: Path, keys: Sequence[str], *, numeric: bool) -> Sheet:
    """Read the table whose header has a column named one of ``keys``.

    A ``numeric`` table may also have a row of units, a last row of totals, or a first column of years
    with no name; and with two columns it needs no header.
    """
    return table_in(path, read_text(path), keys, numeric=numeric)


def table_in(path: Path, text: str, keys: Sequence[str], *, numeric: bool) -> Sheet:
    separator, header = _find_header(path, text, keys, numeric)
    rows = [row for row in split_rows(path, text, separator) if row.line > header.line]
    return sheet_from(path, separator, header, rows, keys, numeric=numeric)


def sheet_from(
    path: Path, separator: str, header: Row, rows: list[Row], keys: Sequence[str], *, numeric: bool
) -> Sheet:
    titles = header.cells
    names = [title.casefold() for title in titles]
    # Files joined end to end repeat their header.
    rows = [
        row
        for row in rows
        if not row.cells[0].startswith("#")
        and (row.cells[-1].casefold() != names[-1] or [cell.casefold() for cell in row.cells] != names)
    ]
    units = rows.pop(0).cells if numeric and rows and _is_units(rows[0], titles, keys) else []
    while rows and _is_footer(path, rows[-1], numeric):
        rows.pop()
    if not rows:
        raise MmeError(f"{path} has a header on line {header.line} and no rows below it. Check the file.")
    for row in rows:
        if len(row.cells) > len(titles):
            raise MmeError(
                f"{path}, line {row.line}: {len(row.cells)} cells under {len(titles)} column names, ending "
                f"in {row.cells[-1]!r}. Name every column, and put quotes round any cell that holds "
                f"{separator!r}, such as a number with a decimal comma."
            )
        if separator == " " and len(row.cells) < len(titles):
            raise MmeError(
                f"{path}, line {row.line}: {len(row.cells)} cells under {len(titles)} column names, and "
                "spaces cannot show which is empty. Write NA there, or save the table as CSV."
            )
        row.cells.extend([""] * (len(titles) - len(row.cells)))
    units += [""] * len(titles)
    cells = zip(*(row.cells for row in rows), strict=True)
    columns = [_column(*parts) for parts in zip(titles, units, cells, strict=False)]
    return Sheet(
        path, separator, tuple(filter(_has_content, columns)), [row.line for row in rows], header.line
    )


def _find_header(path: Path, text: str, keys: Sequence[str], numeric: bool) -> tuple[str, Row]:
    """Try each separator; the right one gives a header that the rows below it fit."""
    tops, choices = first_rows(path, text), []
    for separator, rows in tops.items():
        for index, row in enumerate(rows):
            if sum(map(bool, row.cells)) > 1 and any(
                key_of(split_title(cell)[0]) in keys for cell in row.cells
            ):
                below = rows[index + 1 : index + 6]
                fit = sum(1 < len(other.cells) <= len(row.cells) for other in below) / max(len(below), 1)
                wordy = sum(map(looks_numeric, row.cells)) < len(row.cells) / 2
                named = not row.cells[0].startswith("#")
                choices.append(((fit > 0, separator != " ", wordy, fit, named), separator, row))
    if choices:
        _, separator, row = max(choices, key=lambda choice: choice[0])
        return separator, Row(row.line, [row.cells[0].lstrip("# "), *row.cells[1:]])
    for separator, rows in tops.items() if numeric else ():
        if header := _implied_header(rows, keys[0]):
            return separator, header
    if not text.strip():
        raise MmeError(f"{path} is empty. Check the file.")
    first = max((rows[0].cells for rows in tops.values() if rows), key=len, default=[])
    raise MmeError(
        f"{path} has no header with a column named '{keys[0]}' and at least one other; its first row "
        f"is: {listing((cell[:40] for cell in first), 8)}. Put the column names in one row, and each "
        f"{keys[0]} in a row below it."
    )


def _implied_header(rows: Sequence[Row], key: str) -> Row | None:
    """The header of a table whose first column holds years and has no name."""
    dated = [len(row.cells) > 1 and re.fullmatch(r"[12]\d{3}(\.\d*)?", row.cells[0]) for row in rows]
    first = next((index for index, found in enumerate(dated) if found), None)
    if first is None:
        return None
    if first and not rows[first - 1].cells[0]:
        return Row(rows[first - 1].line, [key, *rows[first - 1].cells[1:]])
    titled = first and len(rows[first - 1].cells) == 2
    if len(rows[first].cells) == 2 and not titled:
        return Row(rows[first].line - 1, [key, "value"])
    return None


def _is_units(row: Row, titles: Sequence[str], keys: Collection[str]) -> bool:
    under = [cell for title, cell in zip(titles, row.cells, strict=False) if key_of(title) in keys]
    return not any(map(looks_numeric, row.cells)) and not any(map(str.isdigit, "".join(under)))


def _is_footer(path: Path, row: Row, numeric: bool) -> bool:
    filled = [cell for cell in row.cells if cell]
    if _SUMMARIES.fullmatch(filled[0]) and not any(re.fullmatch(r"[12]\d{3}", cell) for cell in filled[1:-1]):
        warn(f"{path}, line {row.line}: the row {filled[0]!r} is a summary and was left out.")
        return True
    if numeric:
        return not any(cell[0].isdigit() or looks_numeric(cell) for cell in filled)
    return len(filled) == 1 and (":" in filled[0] or filled[0].count(" ") > 2)


def split_title(title: str) -> tuple[str, str]:
    match = _UNITS.fullmatch(title)
    return (match[1], match[2] or match[3] or "") if match else (title, "")


def _column(title: str, units: str, cells: Sequence[str]) -> Column:
    name, bracketed = split_title(title)
    return Column(name, bracketed or ("" if is_missing(units) else units.strip("()[]")), cells)


def _has_content(column: Column) -> bool:
    """False for an empty margin, and for the row numbers that pandas and R write."""
    if not re.fullmatch(r"(unnamed)?\d?|x|index|row|no|id", column.key):
        return True
    counts = all(cell.isdigit() for cell in column.cells)
    return any(column.cells) and not (counts and len(set(column.cells)) == len(column.cells))
