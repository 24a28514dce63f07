"""Fractions and percentages, which files mix and mislabel."""

import re
from collections.abc import Sequence
from dataclasses import replace

from mme.preprocess.read.holdings import Holding, Meaning
from mme.preprocess.values.units import Conversion, compact
from mme.preprocess.values.variables import OTHER

_PERCENT = re.compile(r"%|percent(age)?")
_FRACTION = re.compile(r"1|fraction|0-1|0to1|unitless|dimensionless")
_SEA_ICE = re.compile(r"siconca?|sic|aice|ci|ice_?conc|icec|icefrac", re.I)


def is_sea_ice(meaning: Meaning) -> bool:
    return meaning.standard_name == "sea_ice_area_fraction" or bool(_SEA_ICE.fullmatch(meaning.variable))


def _is_bounded(meaning: Meaning) -> bool:
    named = meaning.standard_name.endswith(("area_fraction", "relative_humidity"))
    return not meaning.anomaly and (
        named or is_sea_ice(meaning) or meaning.variable in ("clt", "hurs", "snc")
    )


def in_one_unit(holdings: Sequence[Holding], declared: Sequence[bool]) -> list[Holding]:
    """Percentages throughout, if both are there. ``declared`` marks the files whose units the user gave."""
    units = [compact(holding.conversion.units) if holding.conversion else "" for holding in holdings]
    if not all(_PERCENT.fullmatch(text) or _FRACTION.fullmatch(text) for text in units):
        return list(holdings)
    highest: dict[str, float] = {}
    for holding in holdings:
        model = holding.identity.model
        highest[model] = max(highest.get(model, 0.0), holding.sample.high if holding.sample else 0.0)
    said = [bool(_PERCENT.fullmatch(text)) for text in units]
    true = list(said)
    for number, holding in enumerate(holdings):
        if holding.sample and _is_bounded(holding.meaning) and not declared[number]:
            # Ice and snow can all but vanish in a run's later files; cloud and humidity cannot.
            lasting = re.search(
                r"clt|hurs|cloud|humid", f"{holding.meaning.variable} {holding.meaning.standard_name}"
            )
            high = holding.sample.high if lasting or not said[number] else highest[holding.identity.model]
            true[number] = not 0.1 < high < 1.05 if said[number] else 5 < high < 150
    if len(set(units)) == 1 and true == said:
        return list(holdings)
    settled = []
    for holding, labelled, percent in zip(holdings, said, true, strict=True):
        notes = holding.notes
        if labelled != percent:
            taken = "percentages" if percent else "fractions, and multiplied by 100"
            notes += (f"its units say {holding.meaning.units}, but its values are taken as {taken}",)
        settled.append(
            replace(holding, conversion=Conversion(OTHER, "%", 1.0 if percent else 100.0), notes=notes)
        )
    return settled
