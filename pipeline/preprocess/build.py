"""The order of work in `ingest`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError, collect_notes, listing, warn
from mme.execution.settings import Execution
from mme.execution.store import Piece
from mme.formats.ensemble import build_ensemble, labels
from mme.formats.provenance import stamp
from mme.preprocess.anomalies import observed_loaders, refuse_labelled_anomalies
from mme.preprocess.calendars import span_label
from mme.preprocess.destination import Destination
from mme.preprocess.families import label_runs
from mme.preprocess.holdings import Fault
from mme.preprocess.inputs import Inputs, gather
from mme.preprocess.ledger import Ledger
from mme.preprocess.plan import Plan, full_axis, orders_of, over_periods, plan_source, why_empty
from mme.preprocess.reduce import boxes_seen, reduce_run
from mme.preprocess.results import Result, check_room, run_orders, stack
from mme.preprocess.seasons import decode_steps, default_season, timeline_of
from mme.preprocess.selection import group_sources
from mme.preprocess.settings import IngestSettings
from mme.tables.families import read_families

Plans = dict[str, list[Plan]]


class _BadFiles(Exception):
    """Faults that show only once the work has begun."""


def run_ingest(paths: Sequence[str], settings: IngestSettings, execution: Execution) -> xr.Dataset:
    """The ensemble, whose fields are Dask arrays over the finished pieces."""
    ledger = Ledger(settings.skip_bad)
    with collect_notes() as notes:
        families = (
            settings.families if settings.families in (None, "auto") else read_families(settings.families)
        )
        inputs = gather(paths, settings, execution, ledger)
        if settings.obs_climatology is None:
            refuse_labelled_anomalies(inputs.holdings["models"], inputs.holdings["obs"])
        with collect_notes(silent=True):
            label_runs([holding.identity for holding in inputs.holdings["models"]], families)
        season = settings.season or _default_season(inputs)
        done: dict[str, Piece] = {}
        while True:
            try:
                destination, results = _work(inputs, season, settings, execution, ledger, done)
                break
            except _BadFiles as bad:
                inputs.drop(bad.args[0], ledger)
        ledger.tell()
        ensemble = _assemble(inputs, season, destination, results, settings, families)
    if ledger.left_out:
        ensemble.attrs["left_out"] = "\n".join(ledger.left_out).encode(errors="backslashreplace").decode()
    chosen = {"var": inputs.quantity.variable, "scenario": inputs.scenario or None, "season": season}
    return stamp(
        ensemble,
        "ensemble",
        "ingest",
        {**settings.given, **chosen},
        inputs=[*paths, *settings.obs],
        notes=notes,
    )


def _default_season(inputs: Inputs) -> str:
    sources = [source for role in ("models", "obs") for source in group_sources(inputs.holdings[role])]
    season = default_season(
        (source.name, [holding.steps for holding in source.holdings]) for source in sources
    )
    if season != "annual" and any(
        holding.steps.frequency not in ("seasonal", "period means") for holding in inputs.holdings["models"]
    ):
        warn(f"The season is {season}, because some files hold no other months.")
    return season


def _plan(inputs: Inputs, season: str, settings: IngestSettings, ledger: Ledger) -> Plans:
    plans: Plans = {}
    for role, holdings in inputs.holdings.items():
        years = None if role == "climatology" else settings.years
        sources = group_sources(holdings, observed=role != "models")
        plans[role] = [plan_source(source, season, years, ledger) for source in sources]
    codes = np.concatenate([plan.codes for plan in plans["models"]])
    periods = np.unique(codes[decode_steps(codes)[2] > 1])
    spans = listing(
        dict.fromkeys(
            f"{last - years + 1}-{last}" for last, _, years in zip(*decode_steps(periods), strict=True)
        )
    )
    faults = []
    for role, of_role in plans.items():
        reasons = {}
        for number, plan in enumerate(of_role):
            if not plan.codes.size:
                reasons[number] = why_empty(
                    plan.source, season, None if role == "climatology" else settings.years
                )
            elif role != "climatology" and periods.size:
                of_role[number] = over_periods(plan, periods)
                if not of_role[number].codes.size:
                    reasons[number] = f"it does not cover every year of any of the models' periods, {spans}"
            elif role == "obs" and (decode_steps(plan.codes)[2] > 1).any():
                reasons[number] = "it is not a time series but a mean over years, unlike the models"
        for number, reason in reasons.items():
            source = of_role[number].source
            if len(reasons) == len(of_role):
                remedy = "Choose another --season or other --years, or add the missing files."
                faults.append(
                    Fault(listing({h.path: None for h in source.holdings}, 2), f"{reason}. {remedy}")
                )
            else:
                ledger.note(source.name, f"left out, because {reason}")
                ledger.leave_out(source.name, reason)
        plans[role] = [plan for number, plan in enumerate(of_role) if number not in reasons]
    ledger.fault(faults)
    ledger.stop_for_faults(
        hopeless=not plans["models"] or bool(inputs.holdings["climatology"] and not plans["climatology"])
    )
    return plans


def _work(
    inputs: Inputs,
    season: str,
    settings: IngestSettings,
    execution: Execution,
    ledger: Ledger,
    done: dict[str, Piece],
) -> tuple[Destination, dict[str, list[Result]]]:
    plans = _plan(inputs, season, settings, ledger)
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
    return destination, {role: _review(of_role, inputs, ledger) for role, of_role in results.items()}


def _stop_for(faults: Sequence[Fault]) -> None:
    if faults:
        raise _BadFiles(faults)


def _keep_observed(
    destination: Destination,
    products: Sequence[Plan],
    season: str,
    execution: Execution,
    done: dict[str, Piece],
) -> None:
    grids = {destination.operator(h).key: h for plan in products for h in plan.needed if h.grid is not None}
    if not grids:
        raise MmeError("--mask observed needs gridded observations. Give them with --obs.")
    orders = [order for plan in products for order in orders_of(plan, season, destination.operator, (1,))]
    pieces, faults = run_orders(orders, boxes_seen, execution, done)
    _stop_for(faults)
    seen = [
        (grids[key].grid, operator.expand(piece.load(key)))
        for order, piece in zip(orders, pieces, strict=True)
        for key, operator in order.recipe.operators.items()
        if key in grids
    ]
    destination.target = destination.target.keep_observed(seen)


def _review(results: Sequence[Result], inputs: Inputs, ledger: Ledger) -> list[Result]:
    """Warn of repeated steps that differ, and drop the sources that turn out to have no values."""
    kept, reason = [], "every value in the chosen area and years is missing"
    for result in results:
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
                f"and differ by up to {differences[own].max():.3g} {inputs.quantity.units}; the first is used",
            )
        used_paths = {holding.path for holding in result.plan.used}
        for number in np.unique(repeats["file"][:, 1]):
            if (path := source.holdings[number].path) not in used_paths:
                ledger.leave_out(path, "other files hold the same steps")
        if result.present.size:
            kept.append(result)
        else:
            ledger.note(source.name, f"left out, because {reason}")
            ledger.leave_out(source.name, reason)
    if results and not kept:
        paths = {holding.path: None for result in results for holding in result.plan.used}
        raise _BadFiles(
            [Fault(path, f"{reason}. Check --domain, --mask and --min-coverage.") for path in paths]
        )
    return kept


def _assemble(
    inputs: Inputs,
    season: str,
    destination: Destination,
    results: dict[str, list[Result]],
    settings: IngestSettings,
    families: object,
) -> xr.Dataset:
    runs, products = results["models"], results["obs"]
    axis: Array = full_axis(np.concatenate([result.plan.codes for result in (*runs, *products)]), season)
    climatology = results["climatology"][0] if results["climatology"] else settings.obs_climatology
    loaders = observed_loaders(products, runs, climatology, inputs.quantity)
    ensemble = build_ensemble(
        simulated=stack([run.at for run in runs], axis, season, destination.shape),
        runs=label_runs([run.plan.source.identity for run in runs], families),
        observed=stack(loaders, axis, season, destination.shape) if products else None,
        products=[product.plan.source.name for product in products],
        timeline=timeline_of(axis, season),
        space=destination.space,
        quantity=inputs.quantity,
        scenario=inputs.scenario,
    )
    for dim, own in (("run", runs), ("product", products)):
        if own:
            files = [
                "\n".join(sorted({h.path for h in result.plan.used}))
                .encode(errors="backslashreplace")
                .decode()
                for result in own
            ]
            ensemble[f"{dim}_files"] = labels(dim, files, f"files of the {dim}, one a line")
    experiments = [", ".join(sorted({h.identity.experiment for h in run.plan.used} - {""})) for run in runs]
    ensemble["run_experiments"] = labels("run", experiments, "experiments of the run")
    synthetic = [h.synthetic for result in (*runs, *products) for h in result.plan.used if h.synthetic]
    if synthetic:
        ensemble.attrs["synthetic"] = synthetic[0]
    return ensemble
