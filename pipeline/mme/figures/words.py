"""How figures and the report name things."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mme.errors import decimals_for
from mme.formats.files import kind_of, name_of
from mme.formats.provenance import settings_of

_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NOUNS = {"tas": "temperature", "pr": "precipitation"}
MINUS = "\u2212"
DASH = "\u2013"


def plain(name: object, most: int = 60) -> str:
    """A user's name on one line of bounded length."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= most else f"{text[: most - 1]}…"


def units_text(units: object) -> str:
    """CF units as print has them; empty for a pure number."""
    text = {"1": "", "percent": "%", "mm day-1": "mm/day"}.get(str(units), str(units or ""))
    text = text.replace("degC", "°C")
    return plain(re.sub(r"(?<=[A-Za-z)])-?\d\b", lambda power: power[0].translate(_POWERS), text))


def units_of(dataset: xr.Dataset) -> str:
    return units_text(dataset.attrs.get("variable_units"))


def with_units(label: str, units: str) -> str:
    return f"{sentence(label)} ({units})" if units else sentence(label)


def rounded(value: float, width: float, sign: str = "") -> str:
    """A number to the digits that an interval of this ``width`` makes meaningful."""
    if not math.isfinite(value):
        return "n/a"
    return f"{value:{sign}z.{decimals_for(width)}f}".replace("-", MINUS)


def chance_in_words(probability: float) -> str:
    if not math.isfinite(probability):
        return ""
    return (
        "under 1 %"
        if probability < 0.01
        else "over 99 %"
        if probability > 0.99
        else f"{100 * probability:.0f} %"
    )


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('x') else 's'}"


def noun_of(dataset: xr.Dataset) -> str:
    """``temperature``, say."""
    variable = str(dataset.attrs.get("variable", "value"))
    name = _NOUNS.get(variable) or str(dataset.attrs.get("variable_long_name") or variable)
    name = plain(name.lower() if name.istitle() else name)
    extreme = {"max": "maximum", "min": "minimum"}.get(str(dataset.attrs.get("statistic")), "")
    return f"{extreme} {name}" if extreme and variable in _NOUNS else name


def subject_of(dataset: xr.Dataset) -> str:
    """``DJF temperature``, say."""
    return f"{plain(dataset.attrs.get('season', ''))} {noun_of(dataset)}".strip()


def subjects_of(datasets: Sequence[xr.Dataset]) -> str:
    """``DJF temperature and precipitation``, say."""
    if len({dataset.attrs.get("season") for dataset in datasets}) > 1:
        return " and ".join(dict.fromkeys(map(subject_of, datasets)))
    return " and ".join([subject_of(datasets[0]), *list(dict.fromkeys(map(noun_of, datasets)))[1:]])


def scenario_of(dataset: xr.Dataset) -> str:
    name = plain(dataset.attrs.get("scenario", "")).replace(" - ", f" {MINUS} ")
    name = re.sub(r"(?<!\S)rcp(\d)(\d)(?!\S)", r"RCP\1.\2", name)
    return re.sub(r"(?<!\S)ssp(\d)(\d)(\d)(?!\S)", r"SSP\1-\2.\3", name)


def period_of(dataset: xr.Dataset, period: str) -> str:
    if period == "future" and "warming_level" in dataset.attrs:
        return f"{dataset.attrs['warming_level']:g} °C of global warming"
    return str(dataset.attrs.get(f"{period}_period", "")).replace("-", DASH)


def periods_of(dataset: xr.Dataset) -> str:
    future = period_of(dataset, "future")
    return f"{future} against {period_of(dataset, 'historical')}" if future else ""


def models_in(dataset: xr.Dataset) -> int:
    if dataset.attrs.get("design") == "observations":
        return 0
    named = len(set(dataset["model"].values)) if "model" in dataset.variables else 0
    return int(dataset.attrs.get("models_used", named))


def _details(dataset: xr.Dataset) -> list[str]:
    method = str(dataset.attrs.get("method", "")) if kind_of(dataset) != "skill" else ""
    models = counted(models_in(dataset), "model") if models_in(dataset) else ""
    return [periods_of(dataset), scenario_of(dataset), plain(method), models]


def shared_details(datasets: Sequence[xr.Dataset]) -> list[str]:
    """The periods, scenario, method and number of models, where all the files agree on them."""
    return [told[0] for told in zip(*map(_details, datasets), strict=True) if len(set(told)) == 1 and told[0]]


def distinct_names(datasets: Sequence[xr.Dataset]) -> list[str]:
    """A short name for each posterior that tells it from the others."""
    if len(datasets) == 1:
        return [plain(datasets[0].attrs.get("method", "posterior"))]
    settings = [settings_of(dataset, "project") for dataset in datasets]
    options = set.intersection(*map(set, settings)) - {"method", "quantiles", "exceed"}
    traits = [
        [subject_of(dataset) for dataset in datasets],
        [plain(dataset.attrs.get("method", "")) for dataset in datasets],
        [scenario_of(dataset) for dataset in datasets],
        [period_of(dataset, "future") for dataset in datasets],
    ]
    tie_breakers = [
        [f"{dataset.attrs.get('mimic')} mimic" for dataset in datasets],
        *([plain(f"{name} = {given[name]}") for given in settings] for name in sorted(options)),
        [plain(Path(name_of(dataset)).name) for dataset in datasets],
        [str(number + 1) for number in range(len(datasets))],
    ]
    chosen = [trait for trait in traits if len(set(trait)) > 1]
    for trait in tie_breakers:
        if len(set(zip(*chosen, trait, strict=True))) > max(len(set(zip(*chosen, strict=True))), 1):
            chosen.append(trait)
    return [", ".join(filter(None, parts)) for parts in zip(*chosen, strict=True)]


def degrees(value: float, sides: str) -> str:
    """``12.5°W``, given the letters of the positive and the negative side."""
    if sides == "EW":
        value = (value + 180) % 360 - 180
    size = round(abs(value), 2)
    return f"{size:g}°{'' if size in (0, 180) else sides[int(value < 0)]}"
