"""`ingest --shard`: sharing the sources among the tasks of a job array, and storing their outcomes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError, collect_notes
from mme.execution.settings import Shard
from mme.execution.store import digest
from mme.formats.ensemble import Quantity, Run
from mme.formats.files import name_of
from mme.formats.provenance import settings_of, stamp
from mme.formats.slabs import in_slabs
from mme.formats.space import attach_space, space_of
from mme.preprocess.assemble.finishing import finish
from mme.preprocess.assemble.outcomes import Frame, Outcome, Record
from mme.preprocess.choose.ledger import Ledger
from mme.preprocess.reduce.plan import Plan, seconds_of
from mme.preprocess.reduce.results import Loader, piece_starts


class Share:
    """One shard's sources. They are dealt once, so that a file that a shard skips does not move the rest."""

    def __init__(self, plans: Mapping[str, Sequence[Plan]], shard: Shard | None) -> None:
        named = {(role, plan.source.name): plan for role, of_role in plans.items() for plan in of_role}
        self.places = {key: place for place, key in enumerate(named)}
        self.own, self.archive = set(named), ""
        if shard is not None:
            loads = np.zeros(min(shard.total, len(named)))
            for cost, key in sorted(((seconds_of(plan), key) for key, plan in named.items()), reverse=True):
                if loads.argmin() != shard.number - 1:
                    self.own.remove(key)
                loads[loads.argmin()] += cost
            # Files are known by size, since tasks may copy them to their own nodes.
            sizes = [sorted(holding.state[1] for holding in plan.used) for plan in named.values()]
            self.archive = digest(list(named), [plan.codes.tolist() for plan in named.values()], sizes)

    def takes(self, role: str, plan: Plan) -> bool:
        key = (role, plan.source.name)
        if key not in self.places and self.archive:
            raise MmeError(
                f"Skipping a file renames the source {key[1]}. Remove the file, and make the shards again."
            )
        return key in self.own or not self.archive


def pack(outcomes: Sequence[Outcome], frame: Frame, notes: Sequence[str], ledger: Ledger) -> xr.Dataset:
    """The sources end to end along ``step``."""
    part = xr.Dataset()
    for name, kind in (("codes", "i8"), ("means", "f8")):
        part[name] = ("step", np.concatenate([np.zeros(0, kind), *(getattr(one, name) for one in outcomes)]))
    if outcomes:
        part["values"] = _end_to_end([one.at for one in outcomes], outcomes, frame)
    if any(one.errors for one in outcomes):
        part["errors"] = _end_to_end([one.errors or one.at for one in outcomes], outcomes, frame)
    sources = [
        (asdict(one.record), one.run and asdict(one.run), len(one.codes), one.errors is not None)
        for one in outcomes
    ]
    quantity = frame.quantity
    contents = {
        "sources": sources,
        "quantity": asdict(quantity),
        "frame": (frame.scenario, frame.season, frame.climatology, frame.skip_bad),
        "notes": list(notes),
        "left_out": list(ledger.left_out),
    }
    subject = {"variable": quantity.variable, "season": frame.season, "scenario": frame.scenario}
    return attach_space(part, frame.space).assign_attrs(subject, shard_contents=json.dumps(contents))


def _end_to_end(loaders: Sequence[Loader], outcomes: Sequence[Outcome], frame: Frame) -> xr.Variable:
    area, codes = frame.space["cell_area"], np.concatenate([one.codes for one in outcomes])
    owners = np.repeat(np.arange(len(outcomes)), [len(one.codes) for one in outcomes])

    def make(steps: Array) -> Array:
        values = np.empty((len(steps), *area.shape))
        for owner in np.unique(owners[steps]):
            own = owners[steps] == owner
            values[own] = loaders[owner](codes[steps[own]])
        return values

    cuts = np.union1d(np.flatnonzero(np.diff(owners)) + 1, piece_starts(codes, frame.season, area.size))
    return in_slabs(make, {"step": len(codes), **area.sizes}, [cuts.tolist()])


def join_parts(shards: Sequence[xr.Dataset]) -> xr.Dataset:
    """The ensemble that one `ingest` would have made, from all of its shards."""
    first, contents = shards[0], [json.loads(shard.attrs["shard_contents"]) for shard in shards]
    space = space_of(first)
    for shard in shards[1:]:
        if not space_of(shard).equals(space):
            raise MmeError(
                f"{name_of(first)} and {name_of(shard)} have different grids, as when --skip-bad drops "
                "the file that set the grid. Make the shards again with --grid."
            )
    frame = Frame(Quantity(**contents[0]["quantity"]), *contents[0]["frame"], space=space)  # type: ignore[misc]
    outcomes = [
        one for shard, held in zip(shards, contents, strict=True) for one in _unpack(shard, held["sources"])
    ]
    ledger = Ledger(frame.skip_bad)
    ledger.left_out = {line: None for held in contents for line in held["left_out"]}
    with collect_notes() as notes:
        # The shards have already shown these.
        notes += dict.fromkeys(note for held in contents for note in held["notes"])
        ensemble = finish(sorted(outcomes, key=lambda one: one.record.place), frame, ledger)
    ensemble.attrs["history"] = first.attrs["history"]
    inputs = first.attrs["inputs"].splitlines()
    return stamp(ensemble, "ensemble", "ingest", settings_of(first, "ingest"), inputs=inputs, notes=notes)


def _unpack(shard: xr.Dataset, sources: Sequence[Any]) -> list[Outcome]:
    outcomes, start = [], 0
    for record, run, steps, has_errors in sources:
        own = shard.isel(step=slice(start, start := start + steps))
        codes = own["codes"].values
        errors = partial(_at, own["errors"].variable, codes) if has_errors else None
        run = run and Run(**run | {"families": tuple(run["families"])})
        at = partial(_at, own["values"].variable, codes)
        outcomes.append(Outcome(Record(**record), codes, own["means"].values, at, errors, run))
    return outcomes


def _at(stored: xr.Variable, own: Array, codes: Array) -> Array:
    values = np.full((len(codes), *stored.shape[1:]), np.nan)
    _, wanted, held = np.intersect1d(codes, own, assume_unique=True, return_indices=True)
    if wanted.size:
        values[wanted] = stored[held].values
    return values
