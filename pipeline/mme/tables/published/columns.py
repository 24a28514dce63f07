"""Which column of a published table is the series, and what its neighbours say of its error."""

import re
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, listing, warn
from mme.tables.numerals import looks_numeric
from mme.tables.published.layout import UNTITLED
from mme.tables.published.titles import ANOMALY, Titles
from mme.tables.sheet import Column, Sheet, key_of
from mme.tables.values import read_numbers

_PER_CENT = re.compile(r"(\d\d?(?:\.\d+)?) ?(?:%|th\b)|(?<![a-z])(?:ci|p|q)[ _]?(\d\d?(?:\.\d+)?)(?!\d)")
_LIMITS = {
    "lower": re.compile(r"(?<![a-z])(lower(?!.?(tropo|strato))|lcl|lwr|ci.?(lo|low|min))(?![a-z])"),
    "upper": re.compile(r"(?<![a-z])(upper(?!.?(tropo|strato|ocean))|ucl|upr|ci.?(hi|high|max))(?![a-z])"),
}
_STANDARD = re.compile(
    r"(?<![a-z])(sd|se|std|stdev|stddev|stderr|sigma|standard.?(error|deviation))(?![a-z])"
)
_SPREAD = re.compile(r"(?<![a-z])(unc|uncert\w*|err|error|ci)(?![a-z])")
_ASIDE = re.compile(
    r"lowess|loess|(?<!no.)(?<!un)smooth|running|moving|(five|ten|twenty|\d+).?(year|yr)|decimal|coverage"
    r"|fraction of area|^clim(atology)?(?![a-z])|^offset|^(number|count)(?![a-z])"
)


def _words(column: Column) -> str:
    return f"{column.title} {column.units}".lower().strip()


def _per_cent(column: Column) -> float | None:
    match = _PER_CENT.search(_words(column))
    return float(match[1] or match[2]) / 100 if match else None


def _role(column: Column) -> str:
    """``lower``, ``upper``, ``spread``, ``aside`` or ``value``."""
    words = _words(column)
    if _PER_CENT.fullmatch(words) and not words.startswith("ci") and _per_cent(column) != 0.5:
        return "lower" if (_per_cent(column) or 0) < 0.5 else "upper"
    if side := next((side for side, pattern in _LIMITS.items() if pattern.search(words)), ""):
        return side
    # SE alone is as likely a region.
    if words != "se" and (_STANDARD.search(words) or _SPREAD.search(words)):
        return "spread"
    return "aside" if _ASIDE.search(words) else "value"


def name_untitled(sheet: Sheet, columns: list[Column]) -> list[Column]:
    """Without a header, the first column is the series only if the rest can be nothing but its errors."""
    if len(columns) < 2 or not all(re.fullmatch(rf"{UNTITLED}\d+", column.title) for column in columns):
        return columns
    first, *rest = read_numbers(sheet, columns, quiet=True)
    pairs = zip(rest[::2], rest[1::2], strict=False)
    limits = len(rest) % 2 == 0 and not any(((low > first) | (high < first)).any() for low, high in pairs)
    small = sheet.separator == " " and not any(((one < 0) | (one > np.nanstd(first))).any() for one in rest)
    if not (limits or small):
        return columns
    others = "its limits" if limits else "left out"
    warn(f"{sheet.path} has no header. Its {columns[0].title} is read, and the rest are {others}.")
    sides = ("lower", "upper") * len(rest) if limits else ()
    return [columns[0], *(Column(side, "", c.cells) for side, c in zip(sides, columns[1:], strict=False))]


def candidates(columns: Sequence[Column], name: str | None, spelling: Callable[[str], str]) -> list[Column]:
    """The columns that may be the series: one, unless the user has to choose."""
    if named := [column for column in columns if column.key == key_of(name or "")]:
        return named
    values = [column for column in columns if _role(column) == "value"] or list(columns)
    alike = [column for column in values if name and spelling(column.title) == spelling(name)]
    if len(alike) == 1:
        return alike
    # A value says more than the anomaly that stands beside it.
    levels = [column for column in values if not is_anomaly(column)]
    return levels if [column.key for column in levels] == ["value"] else values


def realisations(columns: Sequence[Column]) -> list[Column]:
    """The columns of a product's ensemble, whose mean is the series and whose spread is its error."""
    found = [column for column in columns if re.fullmatch(r"(reali[sz]ation|member)\d+", column.key)]
    return found if len(found) >= 5 else []


def is_anomaly(column: Column) -> bool:
    return bool(ANOMALY.search(_words(column)))


def standard_errors(
    sheet: Sheet, columns: Sequence[Column], chosen: Column, values: Array, titles: Titles
) -> Array | None:
    """One standard error for each row. Of several kinds of uncertainty, the largest is the total."""
    own = _companions(columns, chosen)
    if not own:
        return None
    try:
        numbers = read_numbers(sheet, own, titles.missing, quiet=True)
    except MmeError as fault:
        warn(f"{fault} Until then, the observations have no stated error.")
        return None
    pairs = list(zip(own, numbers, strict=True))
    by_role = {role: [pair for pair in pairs if _role(pair[0]) == role] for role in (*_LIMITS, "spread")}
    found = [(np.abs(row), column, _level(column, None)) for column, row in by_role["spread"]]
    for (lower, low), (upper, high) in zip(by_role["lower"], by_role["upper"], strict=False):
        if ((low > values) | (high < values)).mean() <= 0.1:
            found.append((np.abs(high - low) / 2, lower, _level(lower, upper)))
    errors = [
        (half / NormalDist().inv_cdf((1 + (level or titles.confidence or 0.95)) / 2), column, level)
        for half, column, level in found
        if np.isfinite(half).any()
    ]
    if not errors:
        warn(f"{sheet.path}: {listing(repr(column.title) for column in own)} gave no error for the values.")
        return None
    error, column, level = max(errors, key=lambda entry: np.nanmedian(entry[0]))
    if not (level or titles.confidence):
        warn(
            f"{sheet.path} does not say how wide {column.title!r} is, so a 95% interval is assumed. "
            f"If it is not, name the column as in '{column.title} (90%)' or 'standard error'."
        )
    return error


def _companions(columns: Sequence[Column], chosen: Column) -> list[Column]:
    """The error columns between the series and the next one; all of them if there is no other series."""
    others = [place for place, c in enumerate(columns) if c is not chosen and _is_series(c)]
    start = next(place for place, column in enumerate(columns) if column is chosen)
    stop = min((place for place in others if place > start), default=None)
    near = columns[start + 1 : stop] if others else columns
    return [c for c in near if c is not chosen and _role(c) not in ("value", "aside") and not _is_smoothed(c)]


def _is_series(column: Column) -> bool:
    return _role(column) == "value" and any(map(looks_numeric, column.cells))


def _is_smoothed(column: Column) -> bool:
    return bool(_ASIDE.search(_words(column).replace("coverage", "")))


def _level(column: Column, upper: Column | None) -> float | None:
    """The probability within the interval that a column, or a pair of limits, gives."""
    if _STANDARD.search(_words(column)):
        times = re.search(r"(\d(?:\.\d+)?)[ _-]?(?:sigma|sd|std)", _words(column))
        return 2 * NormalDist().cdf(float(times[1]) if times else 1.0) - 1
    low, high = _per_cent(column), _per_cent(upper or column)
    return high - low if low and high and high > low else (low if low and low >= 0.5 else None)
