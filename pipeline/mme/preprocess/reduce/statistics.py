"""How a season's steps become one value: by a mean, an extreme, a sum or an index."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mme.errors import listing, warn
from mme.formats.ensemble import Quantity
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.naming import grouped
from mme.preprocess.choose.overrides import is_named, settle_units
from mme.preprocess.read.holdings import Fault, Holding, Scan
from mme.preprocess.values.indices import Index
from mme.preprocess.values.meaning import EXTREMES, statistic_in
from mme.preprocess.values.units import compact
from mme.preprocess.values.variables import OTHER, PRECIPITATION, TEMPERATURE, usual_name

_WORDS = {"max": "maximum", "min": "minimum", "sum": "sum"}
_BY_NAME = {"max": r"(t[xn]_?(x|max)|rx\d+day)(etccdi)?", "min": r"t[xn]_?(n|min)(etccdi)?"}


def mark_extremes(scans: dict[str, Scan]) -> None:
    """Say which files hold extremes: by an index's usual name, or because they are beside models that do."""
    inherited = ""
    for scan in scans.values():
        for number, holding in enumerate(scan.holdings):
            meaning = holding.meaning
            named = [how for how, name in _BY_NAME.items() if re.fullmatch(name, meaning.variable, re.I)]
            if holding.steps.step_days > 1.5 and (how := "".join(named) or meaning.statistic or inherited):
                scan.holdings[number] = replace(holding, meaning=replace(meaning, statistic=how))
        said = {holding.meaning.statistic for holding in scans["models"].holdings}
        inherited = said.pop() if len(said) == 1 and said < set(EXTREMES) else ""


def _own_statistic(holding: Holding) -> str:
    """Totals of rain become rates, which are averaged."""
    said, conversion = holding.meaning.statistic, holding.conversion
    return "mean" if said == "sum" and conversion and conversion.kind != OTHER else said


def choose_statistic(holdings: dict[str, list[Holding]], wanted: str | None, ledger: Ledger) -> str:
    """The user's, or else what the models' steps already are. Files too coarse for it are dropped."""
    said = grouped((h for h in holdings["models"] if _own_statistic(h)), _own_statistic)
    if wanted is None and len(said) > 1:
        found = listing(f"{_WORDS.get(how, how)} ({group[0].path})" for how, group in sorted(said.items()))
        warn(f"The files' steps are different statistics, {found}. They are averaged; --statistic chooses.")
    statistic = wanted or (next(iter(said)) if len(said) == 1 else "mean")
    first = holdings["models"][0]
    daily_extreme = usual_name(first.meaning.variable) in ("tasmax", "tasmin") and first.steps.step_days < 45
    if wanted is None and statistic in EXTREMES and daily_extreme:
        warn(
            f"{first.path} says that each step is a {_WORDS[statistic]}, so each season is one too. "
            "If the steps are means of daily extremes, give --statistic mean."
        )
    for holding in holdings["obs"] if wanted is None else ():
        if (how := holding.meaning.statistic) in EXTREMES and how != statistic:
            ledger.note(holding.path, f"each step is a {_WORDS[how]}, unlike the models'; see --statistic")
    every = [holding for of_role in holdings.values() for holding in of_role]
    if statistic == "mean" or (statistic == "sum" and every[0].meaning.kind == PRECIPITATION):
        return statistic

    def fineness(holding: Holding) -> str:
        return "" if _own_statistic(holding) == statistic else holding.steps.frequency

    for role, of_role in holdings.items():
        holdings[role] = []
        for own in grouped(of_role, lambda holding: holding.identity).values():
            finest = min(own, key=lambda holding: holding.steps.step_days)
            for holding in own:
                if fineness(holding) in ("", fineness(finest)):
                    holdings[role].append(holding)
                else:
                    ledger.leave_out(holding.path, f"the run's {finest.steps.frequency} steps are used")
    steps = grouped((h for of_role in holdings.values() for h in of_role if h.field), fineness)
    if len(steps.keys() - {""}) > 1 or ("" in steps and steps.keys() - {"", "daily"}):
        found = listing(
            f"{name} ({group[0].identity.model})" for name, group in sorted(steps.items()) if name
        )
        warn(f"A {_WORDS[statistic]} depends on the length of the steps, and the sources differ: {found}.")
    return statistic


def with_statistic(quantity: Quantity, statistic: str, holdings: Sequence[Holding]) -> Quantity:
    quantity = replace(quantity, statistic=statistic)
    if statistic == "mean" or all(_own_statistic(holding) == statistic for holding in holdings):
        return quantity
    quantity = replace(
        quantity, long_name=f"{_WORDS[statistic]} of {quantity.long_name or quantity.variable}"
    )
    if statistic == "sum" and quantity.kind != OTHER:
        return (
            replace(quantity, units=quantity.units.removesuffix("/day"))
            if quantity.kind == PRECIPITATION
            else replace(quantity, kind=OTHER)
        )
    return quantity


def holds_index(holding: Holding, index: Index) -> bool:
    """Whether observations are the index already, as HadEX's are."""
    return holding.steps.step_days > 1.5 and usual_name(holding.meaning.variable) != usual_name(
        index.variable
    )


def keep_daily(scan: Scan, index: Index, ledger: Ledger) -> None:
    daily = [holding for holding in scan.holdings if holding.steps.frequency == "daily"]
    runs = {(holding.identity.model, holding.identity.member) for holding in daily}
    for holding in scan.holdings:
        why = f"--index {index.name} needs daily steps, and its steps are {holding.steps.frequency}"
        if (holding.identity.model, holding.identity.member) not in runs:
            remedy = "Give daily files, or for observations of the index itself, --obs-var."
            scan.faults.append(Fault(holding.path, f"{why}. {remedy}", holding.identity))
        elif holding.steps.frequency != "daily":
            ledger.leave_out(holding.path, why)
    scan.holdings = daily


def index_quantity(index: Index, text: str) -> Quantity:
    """What the index is, from a trial on a made-up year."""
    _, attributes = index.compute(np.linspace(0.5, 30, 365)[:, None], 2001 * 12, "standard")
    units = {"°C": "degC", "mm d-1": "mm/day", "d": "days", "": "1"}.get(
        attributes["units"], attributes["units"]
    )
    if units == "degC" and "difference" not in attributes.get("units_metadata", ""):
        kind = TEMPERATURE
    else:
        kind = PRECIPITATION if index.variable == "pr" and compact(units) in ("mm", "mm/day") else OTHER
    statistic = statistic_in(attributes.get("cell_methods", "")) or "mean"
    return Quantity(index.name, kind, units, attributes["long_name"].rstrip("."), statistic, text)


def observed_index(
    holdings: Sequence[Holding],
    role: str,
    quantity: Quantity,
    overrides: Sequence[tuple[str, str]],
    ledger: Ledger,
) -> list[Holding]:
    """Settle the units of files that hold the index already."""
    cast = []
    for holding in holdings:
        units = holding.meaning.units or ("" if quantity.kind == TEMPERATURE else quantity.units)
        meaning = replace(holding.meaning, units=units, kind=quantity.kind, statistic=quantity.statistic)
        cast.append((role, replace(holding, meaning=meaning)))
    named = [(who, units) for who, units in overrides if any(is_named(h, role, who) for h in holdings if who)]
    kept = []
    for one in settle_units(cast, named):
        if isinstance(one, Holding) and quantity.kind == OTHER:
            both = (one.meaning.units if not named else named[-1][1], quantity.units)
            if len({re.sub(r"days?$", "d", compact(text)) for text in both} - {"1"}) > 1:
                one = Fault(
                    one.path,
                    f"it is in {both[0]}, but the index is in {both[1]}. Check --obs-var and --units.",
                )
        if isinstance(one, Fault):
            ledger.fault([one])
        else:
            kept.append(one)
    ledger.stop_for_faults(hopeless=role == "climatology" and not kept)
    return kept
