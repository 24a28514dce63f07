"""Over what time a file's rain fell, where its units do not say or say wrongly."""

from dataclasses import replace

from mme.errors import MmeError
from mme.preprocess.read.holdings import Holding
from mme.preprocess.values.units import Conversion

_WETTEST_DAILY_MEAN = 20.0
_HOURS = {"hour": 1, "3 hours": 3}


def interval_of(holding: Holding, conversion: Conversion) -> tuple[Conversion, str]:
    """The conversion, and what had to be assumed."""
    said, units, days = holding.meaning.accumulation, holding.meaning.units, holding.steps.step_days
    mean = holding.sample.mean * conversion.scale if holding.sample else 0.0
    if said == "unfinished":
        raise MmeError(
            "it holds running totals, but not the one of 00 UTC that ends each day. Download that too."
        )
    if conversion.per != "step":
        return _of_rate(holding, conversion, mean)
    if (hours := _HOURS.get(said, 24 * days)) < 24 * days - 0.01:
        note = (
            f"each value is taken as the rain of {hours} hour(s), as ERA5 accumulates it; "
            f"if each is the total of its step, give --units {units}/step"
        )
        return replace(conversion, scale=conversion.scale * 24 / hours, per=""), note
    if days < 26 or said not in ("day", "month", "either", "averaged"):
        return conversion, ""
    if said in ("day", "month"):
        return replace(conversion, per="" if said == "day" else said), ""
    per = "" if mean < _WETTEST_DAILY_MEAN else "month" if said == "averaged" else "step"
    note = (
        f"{units!r} is taken as the total of a {per or 'day'}; "
        f"if that is wrong, give --units {units}/{'day' if per else 'month'}"
    )
    return replace(conversion, per=per), note


def _of_rate(holding: Holding, conversion: Conversion, mean: float) -> tuple[Conversion, str]:
    """A tool that sums days or months leaves their units as they were."""
    said, units = holding.meaning.accumulation, holding.meaning.units
    unit_days = {"": 1, "month": 30.4, "year": 365}[conversion.per]
    if said not in ("summed", "step") or holding.steps.step_days < 2 * unit_days:
        return conversion, ""
    # cell_methods outlive a later division, so alone they count only if the size agrees.
    if said == "step" and mean / unit_days < _WETTEST_DAILY_MEAN / 2:
        return conversion, ""
    note = f"each value is a sum, and taken as its step's total; if wrongly, give --units FILE={units}"
    return replace(conversion, per="step"), note
