"""A table's text as rows of clean cells, under each separator that it may have."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mme.errors import MmeError
from mme.tables.text import clean

_SEPARATORS = ("\t", ";", ",", "|", " ")
_MOST_TITLE_ROWS = 500


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, without their empty last cells."""
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    known: dict[str, str] = {}
    line = 1
    try:
        for raw in reader:
            cells = [known.get(cell) or known.setdefault(cell, clean(cell)) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > line + 20:
                raise csv.Error
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise MmeError(f'{path}, line {line}: a quotation mark (") is never closed. Remove it.') from None


def first_rows(path: Path, text: str) -> dict[str, list[Row]]:
    """The top of the file as each separator would split it."""
    start = "".join(islice(io.StringIO(text), _MOST_TITLE_ROWS))
    tops = {}
    for separator in _SEPARATORS:
        try:
            tops[separator] = list(split_rows(path, start, separator))
        except MmeError:
            if separator in start and separator == ",":
                raise
    return tops
