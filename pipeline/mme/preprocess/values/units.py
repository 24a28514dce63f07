"""Reading units, and converting temperature to degC and precipitation to mm/day."""

import re
from dataclasses import dataclass

import numpy as np

from mme.arrays import Array
from mme.preprocess.time.calendars import days_between
from mme.preprocess.values.variables import OTHER, PRECIPITATION, TEMPERATURE

ZERO_CELSIUS = 273.15
_DEGREES = r"(?:deg(?:rees?)?|°|º|o)?"
_DEPTHS = {"kgm-2": 1.0, "kg/m2": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "l/m2": 1.0}
_DEPTH_WORDS = {r"millimet(?:er|re)s?": "mm", r"met(?:er|re)s?": "m", r"inch(?:es)?": "in"}
_RATES = {
    r"s|sec|second": (86400.0, ""),
    r"h|hr|hour": (24.0, ""),
    r"d|day": (1.0, ""),
    r"mon|month|mo|mth": (1.0, "month"),
    r"y|yr|year|a|annum": (1.0, "year"),
    r"season|step": (1.0, "step"),
}
_PRESSURES = {"pa": 1.0, "pascal": 1.0, "pascals": 1.0, "hpa": 100.0, "mb": 100.0, "mbar": 100.0}
_PRESSURES |= {"millibar": 100.0, "millibars": 100.0}


@dataclass(frozen=True)
class Conversion:
    """A value in ``units`` is ``scale`` times the file's, over the days in ``per``, plus ``offset``."""

    kind: str
    units: str
    scale: float = 1.0
    offset: float = 0.0
    per: str = ""
    """``step``, ``month`` or ``year`` for a total over that time."""

    def factors(self, spans: Array, calendar: str) -> Array:
        """What to multiply each span's values by."""
        if not self.per:
            return np.full(len(spans), self.scale)
        if self.per == "step":
            return self.scale / spans["length"]
        months = spans["end"] - spans["start"]
        if self.per == "month":
            return self.scale * months / (spans["days"] * spans["count"])
        january = spans["start"] // 12 * 12
        return self.scale / np.where(
            months == 12, spans["days"], days_between(january, january + 12, calendar)
        )


CELSIUS = Conversion(TEMPERATURE, "degC")
KELVIN = Conversion(TEMPERATURE, "degC", offset=-ZERO_CELSIUS)


def compact(units: str) -> str:
    """Units without the differences of spelling that mean nothing."""
    text = units.lower().translate(str.maketrans("²¹⁻\u2212", "21--"))
    return re.sub(r"[\s_^*{}()\[\]·]|\.(?!\d)", "", text).replace("℃", "c")


def conversion_of(units: str, kind: str) -> Conversion | None:
    """How to convert ``units``; None if they do not suit ``kind``. An empty kind is told from the units."""
    text = compact(units)
    if kind in (TEMPERATURE, "") and (found := _temperature(text)):
        return found
    found = _precipitation(text) if kind in (PRECIPITATION, "") else None
    # A length or a speed alone does not say that it is of water.
    if found and (kind or (found.per != "step" and text.startswith(("mm", "kg")))):
        return found
    if kind in (TEMPERATURE, PRECIPITATION):
        return None
    return (
        Conversion(OTHER, "Pa", _PRESSURES[text]) if text in _PRESSURES else Conversion(OTHER, units or "1")
    )


def _temperature(text: str) -> Conversion | None:
    if re.fullmatch(rf"{_DEGREES}(k|kelvins?)", text):
        return KELVIN
    if re.fullmatch(rf"{_DEGREES}(c|cel[sc]ius|centigrade)", text):
        return CELSIUS
    if re.fullmatch(rf"{_DEGREES}(f|fahrenheit)", text):
        return Conversion(TEMPERATURE, "degC", 5 / 9, -160 / 9)
    return None


def _precipitation(text: str) -> Conversion | None:
    text = re.sub(r"ofwaterequivalent|h2o", "", text).replace("per", "/")
    for word, symbol in _DEPTH_WORDS.items():
        text = re.sub(word, symbol, text)
    for depth, millimetres in _DEPTHS.items():
        if text == depth:
            return Conversion(PRECIPITATION, "mm/day", millimetres, per="step")
        for rate, (in_a_day, per) in _RATES.items():
            if re.fullmatch(rf"{depth}(/({rate})s?|({rate})s?-1)", text):
                return Conversion(PRECIPITATION, "mm/day", millimetres * in_a_day, per=per)
    return None
