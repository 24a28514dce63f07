"""Which files `--units` applies to."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

from mme.errors import MmeError
from mme.preprocess.read.holdings import Fault, Holding
from mme.preprocess.read.identity import fold
from mme.preprocess.read.plausibility import attempt
from mme.preprocess.values.units import conversion_of

Cast = Sequence[tuple[str, Holding]]
"""Holdings, each with its role: ``models``, ``obs`` or ``climatology``."""


def settle_units(cast: Cast, overrides: Sequence[tuple[str, str]]) -> list[Holding | Fault]:
    """Give each holding its conversion. ``overrides`` are (WHO, UNITS), and WHO may be empty."""
    for who, units in overrides:
        if who and not any(is_named(holding, role, who) for role, holding in cast):
            raise MmeError(f"--units {who}={units} matches no file. Name obs, models, a model or a file.")
    settled, unnamed = [], []
    for number, (role, holding) in enumerate(cast):
        named = [units for who, units in overrides if who and is_named(holding, role, who)]
        settled.append(attempt(holding, named[-1], insist=True) if named else attempt(holding))
        if not named:
            unnamed.append(number)
    if general := [units for who, units in overrides if not who]:
        # Files whose own units are sound keep them, unless that leaves the option nothing to do.
        needy = [n for n in unnamed if isinstance(settled[n], Fault) or not cast[n][1].meaning.units]
        given = {n: _override(cast[n][1], settled[n], general[-1]) for n in needy or unnamed}
        suits_some = any(isinstance(outcome, Holding) for outcome in given.values())
        for number, outcome in given.items():
            own = settled[number]
            if isinstance(outcome, Fault) and isinstance(own, Holding) and suits_some:
                note = f"--units {general[-1]} does not suit the values, and is not applied"
                settled[number] = replace(own, notes=(*own.notes, note))
            else:
                settled[number] = outcome
    return settled


def units_in_force(holding: Holding, role: str, overrides: Sequence[tuple[str, str]]) -> str:
    """The units that a holding would get if its own were not plausible."""
    named = [units for who, units in overrides if who and is_named(holding, role, who)]
    return [holding.meaning.units, *(units for who, units in overrides if not who), *named][-1]


def _override(holding: Holding, own: Holding | Fault, units: str) -> Holding | Fault:
    meaning = holding.meaning
    confirms = conversion_of(units, meaning.kind) == conversion_of(meaning.units, meaning.kind)
    given = attempt(holding, units, insist=confirms)
    if isinstance(own, Holding) and isinstance(given, Holding) and meaning.units and not confirms:
        note = f"--units {units} replaces the file's own units, {meaning.units}"
        return replace(given, notes=(*given.notes, note))
    return given


def is_named(holding: Holding, role: str, who: str) -> bool:
    path = Path(holding.path).absolute()
    names = (holding.identity.model, path.name, holding.path, str(path))
    return (
        who.lower() in (role, {"obs": "observations", "models": "model"}.get(role))
        or fold(who) == fold(holding.identity.model)
        or any(name == who or fnmatch(name, who) for name in names)
        or Path(who).absolute() in (path, *path.parents)
    )
