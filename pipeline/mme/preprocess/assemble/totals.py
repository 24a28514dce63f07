"""The units of `--total`, whose operators give a value times a million square kilometres."""

import re
from dataclasses import replace

from mme.errors import MmeError
from mme.formats.ensemble import Quantity
from mme.preprocess.read.holdings import Holding
from mme.preprocess.reduce.plan import conversion_for
from mme.preprocess.values.units import Conversion, compact
from mme.preprocess.values.variables import OTHER, PRECIPITATION, TEMPERATURE

AREA = "1e6 km2"
_SHARES = {"%": 0.01, "percent": 0.01, "percentage": 0.01, "1": 1.0, "fraction": 1.0, "0-1": 1.0, "0to1": 1.0}
_AREAS = {r"(1e\+?0?6|106|millions?(of)?|m)(km2|sq(uare)?km)": 1.0, r"km2|sq(uare)?km": 1e-6, r"m2": 1e-12}


def as_totals(holdings: dict[str, list[Holding]]) -> dict[str, list[Holding]]:
    """Convert fields to the units of their totals. A series with no grid is a total already."""
    fields = [holding for of_role in holdings.values() for holding in of_role if is_field(holding)]
    if not fields:
        raise MmeError("--total needs gridded input, and this holds area values already. Leave it out.")
    units = _integrated(conversion_for(fields[0])).units
    return {
        role: [
            replace(one, conversion=_integrated(conversion_for(one))) if is_field(one) else _given(one, units)
            for one in of_role
        ]
        for role, of_role in holdings.items()
    }


def total_of(quantity: Quantity) -> Quantity:
    title = quantity.long_name or quantity.variable
    is_ice = quantity.units == AREA and re.search(
        r"sea.ice|siconc|\bsic\b|aice", f"{title} {quantity.variable}", re.I
    )
    return replace(quantity, total=True, long_name="sea-ice area" if is_ice else f"area total of {title}")


def is_field(holding: Holding) -> bool:
    return holding.grid is not None and holding.grid.geometry is not None


def _integrated(conversion: Conversion) -> Conversion:
    if conversion.kind == TEMPERATURE:
        raise MmeError("A temperature has no total over an area. Leave out --total.")
    if share := _SHARES.get(compact(conversion.units)):
        return replace(conversion, units=AREA, scale=conversion.scale * share)
    if conversion.kind == PRECIPITATION:
        return replace(conversion, units=conversion.units.replace("mm", "km3"))
    if conversion.units == "m":
        return replace(conversion, units="1e3 km3")
    rest, found = re.subn(r" ?(\bm(\^|\*\*)?-2|/ ?m(\^|\*\*)?2)\b", "", conversion.units, count=1)
    return replace(conversion, units=f"1e12 {rest}" if found else f"1e12 {rest} m2")


def _given(holding: Holding, units: str) -> Holding:
    conversion = conversion_for(holding)
    text = compact(conversion.units)
    if conversion.kind == PRECIPITATION or (text in _SHARES and text != "1"):
        raise MmeError(
            f"{holding.path} holds area means in {conversion.units}, which --total cannot add up. "
            "Give gridded files, or leave out --total."
        )
    if text == "1":
        notes = (*holding.notes, f"its values are taken as totals in {units}; if they are not, give --units")
        return replace(holding, conversion=Conversion(OTHER, units), notes=notes)
    for spelling, scale in _AREAS.items():
        if units == AREA and re.fullmatch(spelling, text):
            return replace(holding, conversion=Conversion(OTHER, AREA, scale))
    return holding
