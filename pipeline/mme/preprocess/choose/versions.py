"""Choosing among the grids and the versions of a run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.naming import grouped
from mme.preprocess.read.discover import version_name, version_of
from mme.preprocess.read.holdings import Holding, Scan
from mme.preprocess.read.identity import Identity, fold, natural_order
from mme.preprocess.time.seasons import TOLERANCE


def _dataset(who: Identity) -> tuple[str, ...]:
    return fold(who.model), who.member, who.experiment, who.domain


def _version(holding: Holding) -> tuple[object, ...]:
    return natural_order(holding.identity.release), version_of(holding.path)


def choose_versions(scan: Scan, ledger: Ledger) -> None:
    """Of each experiment of each run keep one grid and one version: ``latest``, or else the highest."""
    kept, chosen = [], {}
    for key, group in grouped(scan.holdings, lambda holding: _dataset(holding.identity)).items():
        labels = {holding.identity.grid_label for holding in group} - {""}
        label = min(labels, key=lambda label: (label != "gn", label), default="")
        for holding in group:
            if holding.identity.grid_label not in ("", label):
                ledger.leave_out(holding.path, f"the run is also on the grid {label}, which is used")
        on_grid = [holding for holding in group if holding.identity.grid_label in ("", label)]
        for alike in grouped(on_grid, lambda holding: holding.steps.frequency).values():
            best = max(alike, key=_version)
            chosen[key] = best.path
            kept += _newest(alike, best, ledger)
    scan.holdings = kept
    scan.faults = [
        fault
        for fault in scan.faults
        if not () < version_of(fault.path) < version_of(chosen.get(_dataset(fault.identity), fault.path))
    ]


def _newest(holdings: Sequence[Holding], best: Holding, ledger: Ledger) -> list[Holding]:
    """The best version, and of older ones the steps that it lacks: a new one may hold only mended files."""
    name = " ".join(filter(None, (best.identity.release, version_name(best.path))))
    same_run = [holding for holding in holdings if holding.identity.release == best.identity.release]
    kept = [holding for holding in same_run if version_of(holding.path) in ((), version_of(best.path))]
    taken = set(map(id, kept))
    for holding in sorted((h for h in holdings if id(h) not in taken), key=_version, reverse=True):
        spans = holding.steps.spans
        lacking = np.full(len(spans), holding.identity.release == best.identity.release)
        for other in kept:
            lacking &= (spans["end"] < other.steps.start + TOLERANCE) | (
                spans["start"] > other.steps.end - TOLERANCE
            )
        if lacking.any():
            kept.append(replace(holding, steps=(steps := replace(holding.steps, spans=spans[lacking]))))
            ledger.note(
                best.identity.model,
                f"version {name} lacks {steps.extent}, so {version_name(holding.path)} is used there",
            )
        else:
            ledger.leave_out(holding.path, f"version {name} is used")
            ledger.note(best.identity.model, "of several versions of a run, the latest is used")
    return kept
