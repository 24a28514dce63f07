"""Finding the table in a published file: its dated rows first, then whatever names their columns."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from mme.errors import warn
from mme.tables.dates import YEAR_KEYS, is_date, month_number
from mme.tables.numerals import is_missing, looks_numeric
from mme.tables.rows import Row, first_rows, split_rows
from mme.tables.sheet import Sheet, key_of, sheet_from, split_title, table_in
from mme.tables.text import read_text

UNTITLED = "column"
"""With its number, the name of a column that has none."""
_COMMENT = "#%!"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FLAGGED = re.compile(r"([-+]?\d*[.,]?\d+)[*#]")


def read_published(path: Path) -> tuple[Sheet, list[str], list[str]]:
    """The table, the lines above it and the lines below it."""
    text = read_text(path)
    sheet = _dated_table(path, text) or table_in(path, text, YEAR_KEYS, numeric=True)
    lines = text.split("\n")
    return sheet, lines[: (sheet.header_line or sheet.lines[0]) - 1], lines[sheet.lines[-1] :]


def _dated_table(path: Path, text: str) -> Sheet | None:
    """None unless the rows start with their dates."""
    counts = {mark: sum(_is_data(row, mark) for row in rows) for mark, rows in first_rows(path, text).items()}
    # Spaces also part the cells of a table that has another separator.
    separator = max(counts, key=lambda mark: counts[mark] * (1 if mark == " " else 2))
    if not counts[separator]:
        return None
    if separator == " ":
        # A title's lone quotation mark would swallow the rows.
        text = re.sub(r'(?m)^\s*[^\d\s"].*', lambda line: line[0].replace('"', " "), text)
    rows = [Row(row.line, list(map(_unflagged, row.cells))) for row in split_rows(path, text, separator)]
    data = [row for row in rows if _is_data(row, separator)]
    if len(data) > 1 and len(data[0].cells) == 2 < len(data[1].cells) and is_date(data[0].cells[1]):
        # The first and last years, as NOAA PSL starts its files.
        del data[0]
    if not data:
        return None
    above = [row for row in rows if row.line < data[0].line]
    lines = text.split("\n")
    header = _header(above, lines, separator, max(len(row.cells) for row in data))
    implied = header is None
    if header is None:
        if any(_names_years(row.cells[0]) for row in rows if row.line > data[0].line):
            return None
        coverage = _coverage_lines(data)
        rows, data = ([row for row in part if row.line not in coverage] for part in (rows, data))
        header = Row(data[0].line - 1, _implied_titles(data))
    body = _body(path, rows, data, header, separator)
    if separator == " ":
        body = _aligned(body, lines, len(header.cells))
    titles, kept = header.cells, _distinct(header.cells, data, lines[header.line - 1])
    if len(kept) < len(titles):
        # Cells past the header's end stay, to be refused.
        body = [
            Row(n, [c for k, c in enumerate(cells) if k in kept or k >= len(titles)]) for n, cells in body
        ]
    header = Row(0 if implied else header.line, [titles[place] for place in kept])
    return sheet_from(path, separator, header, body, YEAR_KEYS, numeric=True)


def _unflagged(cell: str) -> str:
    """Without the mark of a provisional or estimated value."""
    return match[1] if cell.endswith(("*", "#")) and (match := _FLAGGED.fullmatch(cell)) else cell


def _is_value(cell: str) -> bool:
    return looks_numeric(_unflagged(cell)) or is_missing(cell)


def _is_data(row: Row, separator: str) -> bool:
    date, *rest = row.cells
    needed = max(len(rest) / 2, 1) if separator == " " else 1
    return is_date(date) and sum(map(_is_value, filter(None, rest))) >= needed


def _names_years(title: str) -> bool:
    return key_of(split_title(title)[0]) in YEAR_KEYS


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(tuple(_COMMENT))


def _header(above: Sequence[Row], lines: Sequence[str], separator: str, width: int) -> Row | None:
    """The nearest row that names the dates or the months; failing that, a last row with a title a column."""
    worded = [row for row in reversed(above) if any(map(str.isalpha, "".join(row.cells)))]
    for distance, row in enumerate(worded):
        line = lines[row.line - 1]
        titles = [row.cells[0].lstrip(f"{_COMMENT} "), *row.cells[1:]]
        if separator == " ":
            titles = re.sub(r"(?<=\w) +(?=[(\[])", "", " ".join(titles)).split()
            if line.count(",") == width - 1:
                titles = [title.strip() for title in line.lstrip(f"{_COMMENT} ").split(",")]
        if not distance and [month_number(title) for title in titles[:12]] == list(range(1, 13)):
            return Row(row.line, ["year", *titles])
        upper = next((other.cells for other in worded if other.line == row.line - 1), [""])
        if _names_years(upper[0]) and not _is_comment(upper[0]) and len(upper) >= len(titles):
            # A row of units, such as YYYY, MM, DD.
            continue
        prose = _is_comment(line) or (separator == " " and distance > 0)
        fits = len(titles) == width or (len(titles) > 1 and not prose)
        if fits and not any(title.endswith(":") for title in titles[:2]) and any(map(_names_years, titles)):
            stacked = separator == " " and len(set(titles[:-1])) < len(titles[:-1]) and not _is_comment(line)
            return Row(row.line, _stacked(lines[row.line - 2], line) if stacked and row.line > 1 else titles)
    if worded and len(worded[0].cells) >= width and not _is_comment(worded[0].cells[0]):
        titles = worded[0].cells
        if separator != " " or (len(titles) == width and not any(map(looks_numeric, titles))):
            return Row(worded[0].line, ["year", *titles[1:]])
    return None


def _stacked(upper: str, lower: str) -> list[str]:
    """Titles that take two lines, as GISTEMP's zones do: 64N above -90N."""
    above = {word.end(): word[0] for word in re.finditer(r"\S+", upper)}
    return [above.get(word.end(), "") * (word[0][0] == "-") + word[0] for word in re.finditer(r"\S+", lower)]


def _coverage_lines(data: Sequence[Row]) -> set[int]:
    """CRU follows each year's months and mean with the per cent of the area observed in each month."""
    return {
        row.line
        for before, row in pairwise(data)
        if (len(before.cells), len(row.cells), row.cells[0]) == (14, 13, before.cells[0])
        and all(map(str.isdigit, row.cells))
    }


def _implied_titles(data: Sequence[Row]) -> list[str]:
    width, years = max(len(row.cells) for row in data), [row.cells[0] for row in data]
    titles = ["year"]
    if width > 2 and len(set(years)) < len(years) and all(month_number(row.cells[1]) for row in data):
        titles.append("month")
    elif width in (13, 14) and all(len(year) == 4 for year in years):
        return [*titles, *_MONTHS, "annual"][:width]
    if width == len(titles) + 1:
        return [*titles, "value"]
    return titles + [f"{UNTITLED}{place + 1}" for place in range(len(titles), width)]


def _body(path: Path, rows: Sequence[Row], data: Sequence[Row], header: Row, separator: str) -> list[Row]:
    """The rows of the first table, without repeated headings and the notes at its foot."""
    headings = {tuple(row.cells) for row in rows if row.line <= header.line}
    dated = {row.line for row in data}
    labelled = not all(map(_is_value, data[0].cells[1:]))
    body: list[Row] = []
    titled = False
    for row in rows:
        if row.line <= header.line or (row.line not in dated and tuple(row.cells) in headings):
            continue
        restarts = row.cells[0] == data[0].cells[0] and row.cells != data[0].cells
        if titled and restarts and not labelled:
            warn(f"{path} holds a second table from line {row.line}. Only the first is read.")
            break
        titled = row.line not in dated
        if not _is_comment(row.cells[0]) and not re.fullmatch(r"[-=_+]{3,}", "".join(row.cells)):
            body.append(row)
    while body and body[-1].line not in dated and _is_note(body[-1], len(header.cells), separator):
        body.pop()
    return body


def _is_note(row: Row, width: int, separator: str) -> bool:
    """False for what may be a row with a fault, which must not go unseen."""
    first, *rest = row.cells
    if not rest or (separator != " " and is_date(first)):
        return not rest
    return len(row.cells) != width or not (all(map(_is_value, rest)) or (width == 2 and is_date(first)))


def _aligned(body: Sequence[Row], lines: Sequence[str], width: int) -> list[Row]:
    """Place the cells of short rows by where they stand, if the full rows show columns of fixed width."""
    body = [Row(n, cells[:-1] if cells[width:] == ["Provisional"] else cells) for n, cells in body]
    full = [lines[row.line - 1] for row in body if len(row.cells) == width and is_date(row.cells[0])]
    layouts = {tuple(cell.end() for cell in re.finditer(r"\S+", line))[:width] for line in full}
    if len(layouts) != 1 or not any("  " in line.strip() for line in full):
        return list(body)
    ends = layouts.pop()

    def placed(row: Row) -> Row:
        line = lines[row.line - 1]
        # A minus or a row of stars may touch the cell before it.
        straddles = any(re.fullmatch(r"\S[^\s*-]", line[end - 1 : end + 1]) for end in ends)
        if len(row.cells) >= width or straddles or not is_date(row.cells[0]):
            return row
        return Row(row.line, [_unflagged(line[start:end].strip()) for start, end in pairwise((0, *ends))])

    return list(map(placed, body))


def _distinct(titles: Sequence[str], data: Sequence[Row], line: str) -> list[int]:
    """The places of the titles that matter.

    After the dates, ``year`` is a copy or the annual value. Under a commented header, a name that comes
    again is a running mean or a variant of its first column.
    """
    keys = [key_of(title) for title in titles]

    def repeats(place: int) -> bool:
        if _names_years(titles[0]) and _names_years(titles[place]):
            cells = (cell for row in data for cell in row.cells[place : place + 1])
            return keys[place] == keys[0] or not all(map(is_date, cells))
        return _is_comment(line) and keys[place] in keys[:place]

    return [place for place in range(len(titles)) if not (place and repeats(place))]
