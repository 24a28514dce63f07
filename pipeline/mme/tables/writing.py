"""CSV in which users' text stays text when a spreadsheet opens it."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import Any

from mme.formats.paths import PathLike, atomic_path
from mme.tables.text import FORMULA_STARTS


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write UTF-8, whole or not at all. Numbers keep every digit, and NaN is an empty cell."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        # Quoted, a name stays one cell even for a spreadsheet that splits at semicolons or tabs.
        plain, quoting = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        for part in ([header], rows):
            for row in part:
                cells = [_cell(value) for value in row]
                splits = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in cells)
                (quoting if splits else plain).writerow(cells)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip("' \n").startswith(FORMULA_STARTS) else str(value)
    return "" if value is None or math.isnan(value) else value
