"""Numbers as people and spreadsheets spell them."""

import math
import re

_MISSING = re.compile(
    r"|n\.?/?[ad]\.?|-?nan|null|none|nil|missing|<na>|\\n|[-\u2014.?*]+|#(n/a|nv|div/0!|value!|num!|ref!)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"([-+]?) ?([.,]?\d[\d.,' \u2019]*?)(?:[ed]([-+]?\d+))?", re.IGNORECASE | re.ASCII)
OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{OTHER_MARK[mark]}' \u2019])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
    )
    for mark in OTHER_MARK
}


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_signed(cell)))


def _signed(cell: str) -> str:
    """Accountants' negatives, ``(1.5)`` and ``1.5-``, with a minus in front."""
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{cell[1:-1]}"
    return f"-{cell[:-1]}" if cell.endswith("-") else cell


def readings_of(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that can explain it."""
    match = _NUMBER.fullmatch(_signed(cell))
    if not match:
        return dict.fromkeys(OTHER_MARK, math.nan) if is_missing(cell) else {}
    sign, digits, exponent = match.groups()
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if (spelt := spelling.fullmatch(digits)) and not (exponent and spelt[1]):
            plain = (digits.replace(spelt[1], "") if spelt[1] else digits).replace(mark, ".")
            found[mark] = float(f"{sign}{plain}e{exponent or 0}")
    return found
