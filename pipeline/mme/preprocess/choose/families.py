"""The labels of each run, with its model's family."""

from collections.abc import Iterable, Sequence

from mme.errors import MmeError, listing, warn
from mme.formats.ensemble import Run
from mme.preprocess.read.identity import Identity, fold
from mme.tables.families import Families
from mme.tables.lineage import lineage_of


def label_runs(runs: Sequence[Identity], families: Families | str | None) -> list[Run]:
    """``families`` is a table, ``auto``, ``cmip``, or None for those that a table of models gave."""
    found: dict[str, tuple[str, ...]] = {}
    unknown: dict[str, None] = {}
    for who, maker in zip(runs, _one_spelling(who.gcm or who.institute for who in runs), strict=True):
        if isinstance(families, Families):
            own = families.lookup(who.model) or (who.gcm and families.lookup(who.gcm)) or ()
        elif families == "cmip":
            own = lineage_of(who.gcm or who.model)
            if not own:
                own = (maker if who.gcm else who.model,) * 2
                unknown[own[0]] = None
        elif families == "auto" and not any(who.families):
            own = (maker,)
        else:
            own = who.families
        found[who.model] = found.get(who.model) or (own if any(own) else ())
    levels = max(map(len, found.values()))
    if families is not None and not levels:
        where = "no file names its institute" if families == "auto" else "the table names none of the models"
        raise MmeError(f"--families gives no family: {where}. Give a table with {listing(found, 5)}.")
    if levels and (alone := [*unknown, *(model for model, own in found.items() if not own)]):
        warn(f"No family is known for {listing(alone, 60)}; each is a family of its own.")
    gcms, rcms = (_one_spelling(getattr(who, label) for who in runs) for label in ("gcm", "rcm"))
    return [
        Run(who.model, who.member, _filled(found[who.model], who.model, levels), who.institute, gcm, rcm)
        for who, gcm, rcm in zip(runs, gcms, rcms, strict=True)
    ]


def _one_spelling(names: Iterable[str]) -> list[str]:
    spellings: dict[str, str] = {}
    return [spellings.setdefault(fold(name), name) for name in names]


def _filled(own: tuple[str, ...], model: str, levels: int) -> tuple[str, ...]:
    """A model with no family at some level is alone at that level."""
    return tuple(name or model for name in (*own, *[""] * (levels - len(own))))
