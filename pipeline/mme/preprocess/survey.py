"""`mme inspect`: what an archive holds and what is wrong with it, from headers and a step of each file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mme.errors import MmeError, collect_notes, listing
from mme.execution.settings import Execution
from mme.formats.describe import describe_file
from mme.formats.files import kind_of, open_file
from mme.grids.api import distinct_grids
from mme.preprocess.choose.ancestry import ancestors
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.choose.naming import grouped, relate
from mme.preprocess.choose.selection import Source, group_sources
from mme.preprocess.choose.versions import choose_versions
from mme.preprocess.read.header import Request
from mme.preprocess.read.holdings import Fault, Holding, Scan
from mme.preprocess.read.plausibility import attempt
from mme.preprocess.read.scan import scan_paths
from mme.preprocess.reduce.plan import plan_source, why_empty
from mme.preprocess.time.calendars import span_label
from mme.preprocess.time.seasons import held_season
from mme.preprocess.values.variables import usual_name

_COLUMNS = ("variable", "model", "experiment", "runs", "years", "steps", "calendar", "units", "grid", "files")


def survey(paths: Sequence[str], variable: str | None, execution: Execution) -> dict[str, Any]:
    ledger, runs, grids = Ledger(), [], dict[str, int]()
    with collect_notes(silent=True) as notes:
        scan = scan_paths(paths, Request("survey", variable), execution)
    scan.holdings = relate(scan.holdings)
    described = _describe_grids(scan.holdings, grids)
    for holdings in grouped(scan.holdings, lambda holding: usual_name(holding.meaning.variable)).values():
        of_variable = Scan(holdings)
        choose_versions(of_variable, ledger)
        outcomes = [attempt(holding) for holding in of_variable.holdings]
        faults = [outcome for outcome in outcomes if isinstance(outcome, Fault)]
        scan.faults += [alike[0] for alike in grouped(faults, lambda fault: fault.path).values()]
        for outcome in outcomes:
            for note in outcome.notes if isinstance(outcome, Holding) else ():
                ledger.note(outcome.identity.model, note)
        for source in group_sources(of_variable.holdings):
            _check_series(source, ledger)
            experiments = grouped(source.holdings, lambda holding: holding.identity.experiment)
            runs += [_row(source, own, grids) for _, own in sorted(experiments.items())]
    ours = [_describe_ours(unused.path, scan) for unused in scan.unused if unused.ours]
    for unused in scan.unused:
        if not unused.ours:
            ledger.leave_out(unused.path, unused.reason)
    return {
        "runs": sorted(runs, key=lambda run: run["variable"]),
        "grids": described,
        "results": [result for result in ours if result],
        "faults": [{"file": fault.path, "fault": fault.reason} for fault in dict.fromkeys(scan.faults)],
        "warnings": [*notes, *ledger.notes()],
        "left_out": list(ledger.left_out),
    }


def _describe_grids(holdings: Sequence[Holding], numbers: dict[str, int]) -> list[dict[str, Any]]:
    grids = {holding.grid.fingerprint: holding.grid for holding in holdings if holding.grid is not None}
    groups = sorted(distinct_grids(grids.values()), key=lambda group: group[0].description)
    numbers |= {grid.fingerprint: number for number, group in enumerate(groups, 1) for grid in group}
    return [
        {"grid": number, "kind": first.kind, "shape": list(first.shape), "description": first.description}
        for number, (first, *_) in enumerate(groups, 1)
    ]


def _describe_ours(path: str, scan: Scan) -> dict[str, Any]:
    try:
        with open_file(path) as dataset:
            said = {
                name: str(dataset.attrs.get(name, "")).splitlines()
                for name in ("history", "notes", "left_out")
            }
            sizes = {str(dim): size for dim, size in dataset.sizes.items()}
            return {
                "file": path,
                "kind": kind_of(dataset),
                "summary": describe_file(dataset),
                "sizes": sizes,
                **said,
            }
    except MmeError as error:
        scan.faults.append(Fault("", str(error)))
        return {}


def _check_series(source: Source, ledger: Ledger) -> None:
    """Join the run as `ingest` would, for each of its experiments, to find gaps and overlaps."""
    identities = {holding.identity for holding in source.holdings}
    lines = {who.experiment: ancestors(who.experiment, identities) for who in identities}
    for experiment in sorted(lines.keys() - {line[-1] for line in lines.values() if line}):
        wanted = (experiment, *lines[experiment])
        own = tuple(holding for holding in source.holdings if holding.identity.experiment in wanted)
        name = " ".join(filter(None, (own[0].meaning.variable, source.name, experiment)))
        season = held_season([holding.steps for holding in own]) or "annual"
        plan = plan_source(Source(name, source.identity, own), season, None, ledger)
        if not plan.codes.size:
            ledger.note(name, why_empty(plan.source, season, None))
        for pair in np.unique(plan.repeats["file"], axis=0):
            repeats = plan.repeats[(plan.repeats["file"] == pair).all(axis=1)]
            files = " and ".join(dict.fromkeys(Path(own[number].path).name for number in pair))
            ledger.note(
                name,
                f"steps of {span_label(repeats['start'].min(), repeats['end'].max())} come twice, in {files}",
            )


def _row(source: Source, holdings: Sequence[Holding], grids: dict[str, int]) -> dict[str, Any]:
    who, steps = source.identity, [holding.steps for holding in holdings]
    start, end = min(each.start for each in steps), max(each.end for each in steps)
    return {
        "variable": holdings[0].meaning.variable,
        "model": who.model,
        "member": who.member,
        "experiment": holdings[0].identity.experiment,
        **{name: getattr(who, name) for name in ("institute", "gcm", "rcm")},
        "first_year": int(start // 12),
        "last_year": int((end - 1e-4) // 12),
        "season": held_season(steps) or "",
        "steps": sorted({each.frequency for each in steps}),
        "calendars": sorted({each.calendar for each in steps}),
        "units": sorted({holding.meaning.units for holding in holdings}),
        "grids": sorted({grids[holding.grid.fingerprint] for holding in holdings if holding.grid}),
        "files": sorted({holding.path for holding in holdings}),
    }


def survey_text(found: dict[str, Any]) -> str:
    """A survey for the terminal, with a line for each model and experiment."""
    blocks = [
        "\n".join([result["summary"], *(f"note: {n}" for n in result["notes"])])
        for result in found["results"]
    ]
    if runs := found["runs"]:
        groups = grouped(runs, lambda run: (run["variable"], run["model"], run["experiment"]))
        table = [_COLUMNS, *((*key, *_cells(group)) for key, group in groups.items())]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        blocks.append("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table))
        members = {(run["model"], run["member"]) for run in runs}
        files = {path for run in runs for path in run["files"]}
        total = (
            f"{len({model for model, _ in members})} model(s), {len(members)} run(s), {len(files)} file(s)"
        )
        blocks.append(
            "\n".join([total, *(f"grid {grid['grid']}: {grid['description']}" for grid in found["grids"])])
        )
    faults = [str(Fault(fault["file"], fault["fault"])) for fault in found["faults"]]
    for title, lines in (
        ("Not used", found["left_out"]),
        ("Warnings", found["warnings"]),
        ("Faults", faults),
    ):
        if lines:
            blocks.append("\n  ".join([f"{title} ({len(lines)}):", *lines]))
    if runs and not faults:
        blocks.append("No faults.")
    return "\n\n".join(blocks)


def _cells(runs: Sequence[dict[str, Any]]) -> list[str]:
    def union(name: str) -> str:
        return listing(sorted({value for run in runs for value in run[name]} - {""}), 3) or "-"

    years = f"{min(run['first_year'] for run in runs)}-{max(run['last_year'] for run in runs)}"
    steps = " ".join(filter(None, (runs[0]["season"], union("steps"))))
    files = len({path for run in runs for path in run["files"]})
    return [str(len(runs)), years, steps, union("calendars"), union("units"), union("grids"), str(files)]
