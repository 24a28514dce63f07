"""Whether values can be what their units say, and which units to believe."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.preprocess.read.holdings import Fault, Holding, Sample
from mme.preprocess.values.intervals import interval_of
from mme.preprocess.values.units import CELSIUS, KELVIN, Conversion, conversion_of
from mme.preprocess.values.variables import OTHER, PRECIPITATION, TEMPERATURE

_HUGE = 1e15
_FILLS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768)
_CLIMATE_FILLS = (*_FILLS, -99, -99.9, -99.99, 9999, 99999, 32767)
_TYPICAL = {TEMPERATURE: (-110.0, 60.0), PRECIPITATION: (0.015, 50.0)}
_POSSIBLE = {TEMPERATURE: (-140.0, 150.0), PRECIPITATION: (-2.0, 20_000.0)}
_WETTEST_MONTH = 900.0


def _fills(kind: str) -> tuple[float, ...]:
    return _CLIMATE_FILLS if kind in _TYPICAL else _FILLS


def sample_of(values: Array, kind: str) -> Sample | None:
    present = values[~np.isnan(values)]
    if not present.size:
        return None
    low, high = float(present.min()), float(present.max())
    thinned = present[:: present.size // 5000 * 2 + 1]
    real = thinned[np.abs(thinned) < _HUGE].astype(float)
    real = real[~np.isin(real.round(3), _fills(kind))]
    if not real.size:
        return Sample(low, high, np.nan, np.nan)
    # Some ocean models write 0 K over land.
    median = float(np.median(real[real != 0])) if real.any() else 0.0
    return Sample(low, high, median, float(real.mean()))


def possible_range(holding: Holding, conversion: Conversion) -> tuple[float, float]:
    """The least and the most that a value can be, in the file's units."""
    if conversion.kind == OTHER:
        return -_HUGE, _HUGE
    low, high = _POSSIBLE[conversion.kind]
    if conversion.kind == PRECIPITATION:
        high = _WETTEST_MONTH if holding.steps.step_days > 26 and holding.meaning.statistic != "max" else high
        low = -high if holding.meaning.anomaly else low
    factor = _factor(holding, conversion)
    return (low - conversion.offset) / factor, (high - conversion.offset) / factor


def impossible_value(low: float, high: float, possible: tuple[float, float], kind: str) -> str:
    """The fault, if any, of values that reach from ``low`` to ``high``."""
    for value in (low, high):
        is_fill = abs(value) >= _HUGE or round(value, 3) in _fills(kind)
        if is_fill or not possible[0] <= value <= possible[1]:
            anomalies = kind == PRECIPITATION and value < 0 and not is_fill
            return (
                f"it holds the value {value:.7g}, which is not plausible and is not declared as missing. "
                f"If it marks missing data, give --fill-value={value:.7g}; if the units are false, --units."
                + (" If these are observed anomalies, give --obs-climatology." if anomalies else "")
            )
    return ""


def check_values(values: Array, possible: tuple[float, float], kind: str) -> None:
    low, high = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    if low <= high and (fault := impossible_value(low, high, possible, kind)):
        raise MmeError(fault)


def _factor(holding: Holding, conversion: Conversion) -> float:
    return float(conversion.factors(holding.steps.spans[:1], holding.steps.calendar)[0])


def interpret(holding: Holding, units: str | None = None, *, insist: bool = False) -> Holding:
    """Give a holding its conversion from ``units``, or from its own. ``insist`` allows a very dry file."""
    meaning, sample = holding.meaning, holding.sample
    text = meaning.units if units is None else units
    conversion = conversion_of(text, meaning.kind)
    if conversion is None and meaning.kind == TEMPERATURE and text.lower() in ("", "1", "unknown", "none"):
        conversion = _evident_temperature(sample)
    if conversion is None:
        problem = f"the units {text!r}, which are not those of {meaning.kind}" if text else "no units"
        example = "degC" if meaning.kind == TEMPERATURE else "mm/day"
        raise MmeError(f"{meaning.variable or 'it'} has {problem}. Give them, as in --units {example}.")
    if meaning.anomaly and not (sample and conversion.kind == TEMPERATURE and sample.median > 150):
        conversion = replace(conversion, offset=0.0)
    if conversion.kind == PRECIPITATION and meaning.statistic in ("max", "min"):
        # The wettest day of a month is not a total over the month.
        conversion = replace(conversion, per="", units="mm") if conversion.per == "step" else conversion
    elif conversion.kind == PRECIPITATION and units is None:
        conversion, note = interval_of(holding, conversion)
        holding = replace(holding, notes=(*holding.notes, note)) if note else holding
    if sample is not None:
        _check_typical(holding, sample, conversion, text, insist)
        possible = possible_range(holding, conversion)
        if fault := impossible_value(sample.low, sample.high, possible, conversion.kind):
            raise MmeError(fault)
    return replace(holding, conversion=conversion)


def _evident_temperature(sample: Sample | None) -> Conversion | None:
    if sample is None or np.isnan(sample.median) or 170 < sample.median < 335:
        return KELVIN
    return CELSIUS if -70 < sample.median < 38 else None


def _check_typical(
    holding: Holding, sample: Sample, conversion: Conversion, units: str, insist: bool
) -> None:
    kind, meaning = conversion.kind, holding.meaning
    unusual = meaning.anomaly or meaning.statistic in ("max", "min")
    if kind == OTHER or np.isnan(sample.mean) or (kind == PRECIPITATION and unusual):
        return
    raw = sample.median if kind == TEMPERATURE else sample.mean
    typical, (low, high) = raw * _factor(holding, conversion) + conversion.offset, _TYPICAL[kind]
    if low <= typical <= high:
        return
    if kind == PRECIPITATION:
        if sample.low < -0.2 * sample.high or (typical < low and (insist or sample.high == 0)):
            return
        if typical > high and insist and typical < 3 * high:
            return
    if kind == PRECIPITATION:
        example, hint = "UNITS", " For a desert, confirm the units in the same way." * (typical < low)
    elif typical < low:
        example, hint = "degC", " If these are observed anomalies, give --obs-climatology."
    else:
        example, hint = "K", ""
    converted = "" if typical == raw else f", or {typical:.4g} {conversion.units}"
    raise MmeError(
        f"{meaning.variable or 'a value'} is typically {raw:.4g} {units}{converted}, which is not plausible. "
        f"If the units are false, give the true ones: --units {example}, or "
        f"--units '{Path(holding.path).name}={example}' for this file alone.{hint}"
    )


def typical_rain(holding: Holding) -> float:
    """The mean of a sample of precipitation in mm/day, plausible or not; NaN for anything else."""
    conversion = holding.conversion or conversion_of(holding.meaning.units, holding.meaning.kind)
    if conversion is None or conversion.kind != PRECIPITATION or holding.sample is None:
        return np.nan
    return holding.sample.mean * _factor(holding, conversion)


def attempt(holding: Holding, units: str | None = None, *, insist: bool = False) -> Holding | Fault:
    try:
        return interpret(holding, units, insist=insist)
    except MmeError as error:
        return Fault(holding.path, str(error), holding.identity)
