"""Checks on what the tasks read: repeated steps that differ, empty sources and runs unlike the rest."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mme.formats.ensemble import Quantity
from mme.preprocess.assemble.results import Result
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.read.holdings import BadFiles, Fault
from mme.preprocess.time.calendars import span_label
from mme.preprocess.values.variables import PRECIPITATION, TEMPERATURE

_EMPTY = "every value in the chosen area and years is missing"
_GREATEST_BIAS = 15.0
_GREATEST_RATIO = 8.0


def review(results: Sequence[Result], quantity: Quantity, ledger: Ledger) -> list[Result]:
    """The sources that have values."""
    kept = [result for result in results if result.present.size]
    if results and not kept:
        paths = {holding.path: None for result in results for holding in result.plan.used}
        raise BadFiles(
            [Fault(path, f"{_EMPTY}. Check --domain, --mask and --min-coverage.") for path in paths]
        )
    for result in results:
        _review_repeats(result, quantity, ledger)
        if not result.present.size:
            ledger.drop(result.plan.source.name, _EMPTY)
    return kept


def _review_repeats(result: Result, quantity: Quantity, ledger: Ledger) -> None:
    source = result.plan.source
    repeats = np.concatenate([order.repeats for order in result.orders])
    differences = np.concatenate([piece.load("differences") for piece in result.pieces])
    for pair in np.unique(repeats["file"][differences > 0], axis=0):
        own = (repeats["file"] == pair).all(axis=1) & (differences > 0)
        used, other = (source.holdings[number].path for number in pair)
        where = f"twice in {used}" if used == other else f"in both {used} and {other}"
        ledger.note(
            source.name,
            f"steps of {span_label(repeats['start'][own].min(), repeats['end'][own].max())} are {where}, "
            f"and differ by up to {differences[own].max():.3g} {quantity.units}; the first is used",
        )
    blanks = {(path, step) for piece in result.pieces for path, step in piece.load("blanks").tolist()}
    for path, count in sorted(Counter(path for path, _ in blanks).items()):
        ledger.note(
            source.name, f"{count} step(s) of {path} are exactly zero in every box, and are taken as missing"
        )
    used_paths = {holding.path for holding in result.plan.used}
    for number in np.unique(repeats["file"][:, 1]):
        if (path := source.holdings[number].path) not in used_paths:
            ledger.leave_out(path, "other files hold the same steps")


def compare_runs(runs: Sequence[Result], quantity: Quantity, ledger: Ledger) -> None:
    """False units can be plausible in one file, and still stand out beside the others."""
    levels = np.array([np.nanmean(run.means) for run in runs])
    usual = float(np.quantile(levels, 0.5, method="lower"))
    for run, level in zip(runs, levels, strict=True):
        too_far = quantity.kind == TEMPERATURE and abs(level - usual) > _GREATEST_BIAS
        alike = usual / _GREATEST_RATIO <= level <= usual * _GREATEST_RATIO
        if too_far or (quantity.kind == PRECIPITATION and usual > 0 and not alike):
            ledger.note(
                run.plan.source.name,
                f"its mean is {level:.3g} {quantity.units} where that of a typical run is {usual:.3g}; "
                "if its units are false, give --units MODEL=UNITS",
            )
