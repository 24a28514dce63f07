"""Checks on what the tasks read: repeated steps that differ, empty sources and runs unlike the rest."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mme.formats.ensemble import Quantity
from mme.preprocess.assemble.anomalies import is_anomaly, is_large
from mme.preprocess.assemble.coverage import base_period
from mme.preprocess.assemble.outcomes import Outcome, Record
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.read.holdings import Fault
from mme.preprocess.reduce.plan import conversion_for
from mme.preprocess.reduce.results import Result
from mme.preprocess.time.calendars import span_label
from mme.preprocess.values.variables import PRECIPITATION, TEMPERATURE

_EMPTY = "every value in the chosen area and years is missing"
_GREATEST_BIAS = 15.0
_GREATEST_RATIO = 8.0


def record_of(result: Result, role: str, place: int) -> Record:
    source, used, notes = result.plan.source, result.plan.used, []
    units = conversion_for(used[0]).units
    repeats = np.concatenate([order.repeats for order in result.orders])
    differences = np.concatenate([piece.load("differences") for piece in result.pieces])
    for pair in np.unique(repeats["file"][differences > 0], axis=0):
        own = (repeats["file"] == pair).all(axis=1) & (differences > 0)
        first, other = (source.holdings[number].path for number in pair)
        where = f"twice in {first}" if first == other else f"in both {first} and {other}"
        notes.append(
            f"steps of {span_label(repeats['start'][own].min(), repeats['end'][own].max())} are {where}, "
            f"and differ by up to {differences[own].max():.3g} {units}; the first is used"
        )
    blanks = {(path, step) for piece in result.pieces for path, step in piece.load("blanks").tolist()}
    for path, count in sorted(Counter(path for path, _ in blanks).items()):
        notes.append(f"{count} step(s) of {path} are exactly zero in every box, and are taken as missing")
    files = sorted({holding.path for holding in used})
    repeated = [source.holdings[number].path for number in np.unique(repeats["file"][:, 1])]
    return Record(
        role,
        source.name,
        place,
        files,
        experiments=sorted({holding.identity.experiment for holding in used} - {""}),
        synthetic=next((holding.synthetic for holding in used if holding.synthetic), ""),
        anomaly=any(map(is_anomaly, used)),
        large=any(map(is_large, used)),
        baseline=str(base_period(result.plan, averaged=role == "climatology") or ""),
        notes=notes,
        superseded=[path for path in repeated if path not in files],
    )


def review(outcomes: Sequence[Outcome], role: str, ledger: Ledger) -> list[Outcome]:
    """The sources in a role that have values."""
    own = [one for one in outcomes if one.record.role == role]
    kept = [one for one in own if one.present.size]
    if own and not kept:
        reason = f"{_EMPTY}. Check --domain, --mask and --min-coverage."
        ledger.fault(Fault(path, reason) for one in own for path in one.record.files)
        ledger.stop_for_faults(hopeless=role != "obs")
        return []
    for one in own:
        for note in one.record.notes:
            ledger.note(one.record.name, note)
        for path in one.record.superseded:
            ledger.leave_out(path, "other files hold the same steps")
        if not one.present.size:
            ledger.drop(one.record.name, _EMPTY)
    return kept


def compare_runs(runs: Sequence[Outcome], quantity: Quantity, ledger: Ledger) -> None:
    """False units can be plausible in one file, and still stand out beside the others."""
    levels = np.array([np.nanmean(run.means) for run in runs])
    usual = float(np.quantile(levels, 0.5, method="lower"))
    for run, level in zip(runs, levels, strict=True):
        too_far = quantity.kind == TEMPERATURE and abs(level - usual) > _GREATEST_BIAS
        alike = usual / _GREATEST_RATIO <= level <= usual * _GREATEST_RATIO
        if too_far or (quantity.kind == PRECIPITATION and usual > 0 and not alike):
            ledger.note(
                run.record.name,
                f"its mean is {level:.3g} {quantity.units} where that of a typical run is {usual:.3g}; "
                "if its units are false, give --units MODEL=UNITS",
            )
