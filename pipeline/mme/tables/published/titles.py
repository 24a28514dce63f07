"""What the lines round a table say of its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from mme.checks import Period

_DEGREES = r"(?:deg(?:rees?)?\.?|°|º|grad)[ _-]?"
_UNITS = {
    "degC": rf"(?:{_DEGREES})?(?:cel[sc]ius|centigrade)|{_DEGREES}C|℃",
    "degF": rf"(?:{_DEGREES})?fahrenheit|{_DEGREES}F",
    "K": rf"(?:{_DEGREES})?kelvins?|{_DEGREES}K",
    "mm": r"mm|millimet(?:er|re)s",
    "in": r"inches",
}
_LETTERS = {"C": "degC", "F": "degF", "K": "K"}
_FRACTIONS = {"tenths": 0.1, "hundredths": 0.01, "thousandths": 0.001}
_PHRASE = re.compile(
    rf"(?P<lead>[(\[]|\bin |\bunits?\b[^:=\n]{{0,20}}[:=]+|, )\s*"
    rf"(?:(?P<scale>0?\.0*1|1/10+|{'|'.join(_FRACTIONS)}) ?(?:of )?(?:an? )?)?"
    rf"(?:(?P<units>{'|'.join(_UNITS.values())})(?P<rate> ?(?:/|per )(?:day|month|year)| (?:day|month)-1)?"
    r"(?![\w/])|(?P<letter>(?-i:[CFK]))(?=[)\]]|\s*$))",
    re.IGNORECASE,
)
_ABOUT_ROUNDING = re.compile(r"precision|accura|round(ed|ing)|nearest|resolution", re.IGNORECASE)
_MONTH = r"(?:[A-Za-z]{3,9}\.? )?"
_YEARS = rf"{_MONTH}([12]\d{{3}}) ?(?:-|to|/|bis) ?{_MONTH}([12]\d{{3}}|\d\d)\b"
_BASE = re.compile(
    r"(?:base ?(?:line|period)|(?:reference|climatolog\w+)(?: period)?|relative to|w\.?r\.?t\.?|respect to"
    rf"|(?:anomal|departure|deviation)\w* from)\D{{0,25}}?{_YEARS}|{_YEARS} (?:base|reference|climatolog)",
    re.IGNORECASE,
)
_CODE = r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_MISSING = re.compile(
    rf"(?:missing|fill|undef\w*)[ _]?(?:values?|data|code|flag)?\s*(?:[:=]+|is|are)?\s*{_CODE}(?![\d-])"
    rf"|{_CODE} ?(?:=|is|means|denotes|indicates) ?missing",
    re.IGNORECASE,
)
ANOMALY = re.compile(r"anom|departure|abweichung|deviations? from|\bano(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Titles:
    units: str = ""
    scale: float = 1.0
    """What the numbers must be multiplied by to be in ``units``."""
    base_period: Period | None = None
    anomaly: bool = False
    missing: tuple[float, ...] = ()
    confidence: float | None = None
    """The probability between the limits."""
    rain_totals: bool = False


def read_titles(above: Sequence[str], below: Sequence[str]) -> Titles:
    text = " ".join(" ".join(line.lstrip("#%! ") for line in above).split())
    foot = " ".join(" ".join(below).split())
    # Where a file names several units, a line that is only about them settles it.
    declared = [line for line in above if re.match(r"\W*units?\b", line, re.IGNORECASE)]
    units, scale = units_in(declared) or units_in(above) or units_in(below[:8]) or ("", 1.0)
    if divisor := re.search(r"divided? by (10+)\b", f"{text} {foot}", re.IGNORECASE):
        scale = 1 / int(divisor[1])
    codes = missing_codes(f"{text} {foot}")
    # NOAA PSL puts the code alone on the line after the rows.
    codes += [float(line) for line in below[:1] if re.fullmatch(_CODE, line.strip())]
    base = base_period_in(text) or base_period_in(foot)
    return Titles(
        units,
        scale,
        base,
        anomaly=bool(base or ANOMALY.search(text)),
        missing=tuple(codes),
        confidence=_confidence(text),
        rain_totals=bool(
            re.search(r"total (precipitation|rainfall)|(precipitation|rainfall) total", text, re.I)
        ),
    )


def missing_codes(text: str) -> list[float]:
    """A small number or a year beside the word "missing" is a count or a date, and no code."""
    codes = [float(first or second) for first, second in _MISSING.findall(text)]
    return [code for code in codes if code <= -9 or (code >= 99 and not 1000 < code < 3000)]


def units_in(lines: Sequence[str]) -> tuple[str, float] | None:
    """The units of temperature or precipitation and their scale, if the lines name just one."""
    found: dict[str, float] = {}
    lines = [line for line in lines if not _ABOUT_ROUNDING.search(line)]
    for match in (match for line in lines for match in _PHRASE.finditer(line.rstrip(' ,;\t"'))):
        if match["letter"] and match["lead"] in (", ", "in "):
            continue
        spelt = (name for name, words in _UNITS.items() if re.fullmatch(words, match["units"], re.IGNORECASE))
        units = _LETTERS[match["letter"]] if match["letter"] else next(spelt)
        if match["rate"]:
            units += "/" + re.findall("day|month|year", match["rate"].lower())[0]
        scale = (match["scale"] or "1").lower()
        factor = _FRACTIONS.get(scale) or (1 / float(scale[2:]) if "/" in scale else float(scale))
        found[units] = min(factor, found.get(units, 1.0))
    return found.popitem() if len(found) == 1 else None


def base_period_in(text: str) -> Period | None:
    if not (match := _BASE.search(text)):
        return None
    first, last = (int(year) for year in match.groups() if year)
    last = last if last > 99 else first + (last - first) % 100
    return Period(first, last) if first <= last else None


def _confidence(text: str) -> float | None:
    match = re.search(r"\b(\d\d(?:\.\d)?) ?% (?:confidence|uncertainty|credible|interval|range)", text, re.I)
    if match:
        return float(match[1]) / 100
    if match := re.search(r"uncertaint.{0,60}?\b(1|one|2|two)[ -](?:sigma|standard)", text, re.IGNORECASE):
        return 0.6827 if match[1].lower() in ("1", "one") else 0.9545
    return None
