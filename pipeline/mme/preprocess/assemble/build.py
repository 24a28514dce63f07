"""The order of work in `ingest`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mme.errors import MmeError, collect_notes
from mme.execution.settings import Execution
from mme.execution.store import Piece
from mme.formats.provenance import stamp
from mme.preprocess.assemble.coverage import choose_season, plan_sources
from mme.preprocess.assemble.destination import Destination
from mme.preprocess.assemble.ensemble import as_lines, assemble
from mme.preprocess.assemble.inputs import Inputs, gather
from mme.preprocess.assemble.plan import Plan, full_axis, orders_of
from mme.preprocess.assemble.reduce import boxes_seen, reduce_run
from mme.preprocess.assemble.results import Result, check_room, run_orders
from mme.preprocess.assemble.review import compare_runs, review
from mme.preprocess.choose.families import label_runs
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.read.holdings import BadFiles, Fault
from mme.preprocess.settings import IngestSettings
from mme.tables.families import read_families


def run_ingest(paths: Sequence[str], settings: IngestSettings, execution: Execution) -> xr.Dataset:
    """The ensemble, whose fields are Dask arrays over the finished pieces."""
    ledger = Ledger(settings.skip_bad)
    with collect_notes() as notes:
        families = (
            settings.families
            if settings.families in (None, "auto", "cmip")
            else read_families(settings.families)
        )
        inputs = gather(paths, settings, execution, ledger)
        with collect_notes(silent=True):
            # A table that names none of the models is refused before the long work.
            label_runs([holding.identity for holding in inputs.holdings["models"]], families)
        season = settings.season or choose_season(inputs)
        done: dict[str, Piece] = {}
        while True:
            try:
                destination, results = _work(inputs, season, settings, execution, ledger, done)
                break
            except BadFiles as bad:
                inputs.drop(bad.args[0], ledger)
        compare_runs(results["models"], inputs.quantity, ledger)
        ledger.tell()
        ensemble = assemble(inputs, season, destination, results, settings.obs_climatology, families)
    if settings.space.total:
        ensemble.attrs["area_statistic"] = "total"
    if ledger.left_out:
        ensemble.attrs["left_out"] = as_lines(ledger.left_out)
    chosen = {"var": inputs.quantity.variable, "scenario": inputs.scenario or None, "season": season}
    return stamp(
        ensemble,
        "ensemble",
        "ingest",
        {**settings.given, **chosen},
        inputs=[*paths, *settings.obs],
        notes=notes,
    )


def _work(
    inputs: Inputs,
    season: str,
    settings: IngestSettings,
    execution: Execution,
    ledger: Ledger,
    done: dict[str, Piece],
) -> tuple[Destination, dict[str, list[Result]]]:
    plans = plan_sources(inputs, season, settings.years, ledger)
    used = {role: [holding for plan in of_role for holding in plan.used] for role, of_role in plans.items()}
    destination = Destination(settings.space, used["models"], used["obs"], execution.store)
    series = [*plans["models"], *plans["obs"]]
    axis = full_axis(np.concatenate([plan.codes for plan in series]), season)
    check_room(len(series), len(axis), destination.shape, execution.store)
    holdings = [holding for of_role in plans.values() for plan in of_role for holding in plan.needed]
    _stop_for(destination.faults(holdings))
    if settings.space.mask == "observed":
        _keep_observed(destination, plans["obs"], season, execution, done)
        _stop_for(destination.faults(holdings))
    for holding in holdings:
        for note in (*holding.notes, *destination.operator(holding).notes):
            ledger.note(holding.identity.model, note.rstrip("."))
    ledger.tell()
    orders = {
        role: [orders_of(plan, season, destination.operator, destination.shape) for plan in of_role]
        for role, of_role in plans.items()
    }
    every = [order for of_role in orders.values() for own in of_role for order in own]
    pieces, faults = run_orders(every, reduce_run, execution, done)
    _stop_for(faults)
    finished = iter(pieces)
    results = {
        role: [
            Result(plan, own, [next(finished) for _ in own])
            for plan, own in zip(plans[role], of_role, strict=True)
        ]
        for role, of_role in orders.items()
    }
    return destination, {role: review(of_role, inputs.quantity, ledger) for role, of_role in results.items()}


def _stop_for(faults: Sequence[Fault]) -> None:
    if faults:
        raise BadFiles(faults)


def _keep_observed(
    destination: Destination,
    products: Sequence[Plan],
    season: str,
    execution: Execution,
    done: dict[str, Piece],
) -> None:
    examples = {h.grid.fingerprint: h for plan in products for h in plan.needed if h.grid is not None}
    grids = {destination.operator(holding).key: holding.grid for holding in examples.values()}
    if not grids:
        raise MmeError("--mask observed needs gridded observations. Give them with --obs.")
    orders = [order for plan in products for order in orders_of(plan, season, destination.operator, (1,))]
    pieces, faults = run_orders(orders, boxes_seen, execution, done)
    _stop_for(faults)
    seen = [
        (grids[key], operator.expand(piece.load(key)))
        for order, piece in zip(orders, pieces, strict=True)
        for key, operator in order.recipe.operators.items()
        if key in grids
    ]
    destination.target = destination.target.keep_observed(seen)
