"""The order of work in `ingest`."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mme.errors import MmeError, collect_notes
from mme.execution.settings import Execution
from mme.execution.store import Piece
from mme.formats.provenance import stamp
from mme.preprocess.assemble.coverage import choose_season, plan_sources
from mme.preprocess.assemble.destination import Destination
from mme.preprocess.assemble.finishing import finish
from mme.preprocess.assemble.inputs import gather
from mme.preprocess.assemble.outcomes import Frame, Outcome
from mme.preprocess.assemble.parts import Share, pack
from mme.preprocess.assemble.review import record_of
from mme.preprocess.assemble.uncertainty import error_loader
from mme.preprocess.choose.families import label_runs
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.read.holdings import BadFiles, Fault
from mme.preprocess.reduce.plan import Plan, full_axis, orders_of
from mme.preprocess.reduce.results import Result, check_room, run_orders
from mme.preprocess.reduce.sums import boxes_seen, reduce_run
from mme.preprocess.settings import IngestSettings
from mme.tables.families import read_families

Plans = dict[str, list[Plan]]


def run_ingest(paths: Sequence[str], settings: IngestSettings, execution: Execution) -> xr.Dataset:
    """The ensemble or a shard of it, whose fields are read from the finished pieces when needed."""
    ledger = Ledger(settings.skip_bad)
    with collect_notes() as notes:
        named = settings.families
        families = named if named in (None, "auto", "cmip") else read_families(str(named))
        inputs = gather(paths, settings, execution, ledger)
        season = settings.season or choose_season(inputs)
        share, done = None, dict[str, Piece]()
        while True:
            try:
                plans = plan_sources(inputs, season, settings.years, ledger)
                share = share or Share(plans, execution.shard)
                identities = {plan.source.name: plan.source.identity for plan in plans["models"]}
                runs = dict(zip(identities, label_runs(list(identities.values()), families), strict=True))
                destination = _prepare(plans, season, settings, execution, ledger, done)
                results = _work(plans, share, season, destination, execution, done)
                break
            except BadFiles as bad:
                inputs.drop(bad.args[0], ledger)
        outcomes = [
            Outcome(
                record_of(result, role, share.places.get((role, result.plan.source.name), 0)),
                np.concatenate([order.codes for order in result.orders]),
                np.concatenate([piece.load("means") for piece in result.pieces]),
                result.at,
                error_loader(result.plan, season, destination) if role == "obs" else None,
                runs[result.plan.source.name] if role == "models" else None,
            )
            for role, result in results
        ]
        frame = Frame(
            inputs.quantity,
            inputs.scenario,
            season,
            settings.obs_climatology,
            settings.skip_bad,
            destination.space,
        )
        if shard := execution.shard:
            ensemble = pack(outcomes, frame, notes, ledger)
            ensemble.attrs |= {"shard": f"{shard.number}/{shard.total}", "shard_archive": share.archive}
        else:
            ensemble = finish(outcomes, frame, ledger)
    chosen = {"var": inputs.variable, "scenario": inputs.scenario or None, "season": season}
    given = {**settings.given, **chosen}
    return stamp(ensemble, "ensemble", "ingest", given, inputs=[*paths, *settings.obs], notes=notes)


def _prepare(
    plans: Plans,
    season: str,
    settings: IngestSettings,
    execution: Execution,
    ledger: Ledger,
    done: dict[str, Piece],
) -> Destination:
    """Choose the space, and make sure that every file reaches it."""
    used = {role: [holding for plan in of_role for holding in plan.used] for role, of_role in plans.items()}
    destination = Destination(settings.space, used["models"], used["obs"], execution.store)
    series = [*plans["models"], *plans["obs"]]
    axis = full_axis(np.concatenate([plan.codes for plan in series]), season)
    count = math.ceil(len(series) / (execution.shard.total if execution.shard else 1))
    check_room(count, len(axis), destination.shape, execution.store)
    holdings = [holding for of_role in plans.values() for plan in of_role for holding in plan.needed]
    _stop_for(destination.faults(holdings))
    if settings.space.mask == "observed":
        _keep_observed(destination, plans["obs"], season, execution, done)
        _stop_for(destination.faults(holdings))
    for holding in holdings:
        for note in (*holding.notes, *destination.operator(holding).notes):
            ledger.note(holding.identity.model, note.rstrip("."))
    ledger.tell()
    return destination


def _work(
    plans: Plans,
    share: Share,
    season: str,
    destination: Destination,
    execution: Execution,
    done: dict[str, Piece],
) -> list[tuple[str, Result]]:
    own = [(role, plan) for role, of_role in plans.items() for plan in of_role if share.takes(role, plan)]
    orders = [orders_of(plan, season, destination.operator, destination.shape) for _, plan in own]
    pieces, faults = run_orders(
        [order for of_plan in orders for order in of_plan], reduce_run, execution, done
    )
    _stop_for(faults)
    finished = iter(pieces)
    return [
        (role, Result(plan, of_plan, [next(finished) for _ in of_plan]))
        for (role, plan), of_plan in zip(own, orders, strict=True)
    ]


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
