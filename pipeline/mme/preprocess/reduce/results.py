"""Running the tasks, and joining their pieces into arrays that are read only when needed."""

import math
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError
from mme.execution.settings import Execution
from mme.execution.store import Piece, Store, digest
from mme.execution.tasks import run_tasks
from mme.formats.slabs import in_slabs
from mme.preprocess.read.holdings import Fault, Field
from mme.preprocess.reduce.plan import Order, Plan, piece_of
from mme.preprocess.reduce.sums import Recipe

_WORTH_PROCESSES = 60.0
_WORTH_COMPILED = 4e8
"""Values for each worker to unshuffle."""

Loader = Callable[[Array], Array]
"""From the codes of some steps to their values, NaN where there are none."""


@dataclass(frozen=True)
class Result:
    """A source's finished pieces."""

    plan: Plan
    orders: Sequence[Order]
    pieces: Sequence[Piece]

    def at(self, codes: Array) -> Array:
        """The values of some steps, NaN where the source has none."""
        values, found = np.empty((len(codes), *self.orders[0].recipe.shape)), np.zeros(len(codes), bool)
        for order, piece in zip(self.orders, self.pieces, strict=True):
            _, wanted, own = np.intersect1d(codes, order.codes, assume_unique=True, return_indices=True)
            if wanted.size:
                stored = piece.load("values")
                values[wanted], found[wanted] = stored if len(own) == len(stored) else stored[own], True
        values[~found] = np.nan
        return values


def run_orders(
    orders: Sequence[Order],
    work: Callable[[Recipe], Mapping[str, Array]],
    execution: Execution,
    done: dict[str, Piece],
) -> tuple[list[Piece], list[Fault]]:
    """``done`` holds this command's finished pieces, so that a second attempt repeats nothing."""
    tasks = [order.task(work) for order in orders]
    keys = [digest(task.key) for task in tasks]
    waiting = [number for number, key in enumerate(keys) if key not in done]
    for number in waiting:
        if not any(isinstance(part.content, Field) for part in orders[number].recipe.parts):
            done[keys[number]] = Piece(tasks[number].call())
    # The longest go first, so that the workers finish together.
    waiting = sorted((n for n in waiting if keys[n] not in done), key=lambda number: -orders[number].seconds)
    seconds = sum(orders[number].seconds for number in waiting)
    # Threads save starting processes, if little of the work is inside the netCDF library.
    unlocked = sum(orders[number].seconds for number in waiting if orders[number].deflated)
    threads = 0.8 * seconds < unlocked < _WORTH_PROCESSES
    compiled = sum(orders[n].deflated_values for n in waiting) > _WORTH_COMPILED * execution.worker_count
    todo = [
        replace(orders[n], recipe=replace(orders[n].recipe, compiled=compiled)).task(work) for n in waiting
    ]
    pieces = run_tasks(todo, execution, "ingest", seconds=seconds, threads=threads)
    done |= {keys[number]: piece for number, piece in zip(waiting, pieces, strict=True)}
    pieces, faults = [done[key] for key in keys], []
    for key, piece in dict(zip(keys, pieces, strict=True)).items():
        if found := [Fault(str(path), str(reason)) for path, reason in piece.load("faults")]:
            faults += found
            # The cause may pass, as a lock or a lost mount does.
            del done[key]
            if piece.path is not None:
                piece.path.unlink(missing_ok=True)
    return pieces, faults


def stack(loaders: Sequence[Loader], dim: str, axis: Array, season: str, area: xr.DataArray) -> xr.Variable:
    """A lazy field (``dim``, time, *space) with a slab for each piece of each source."""

    def make(rows: Array, steps: Array) -> Array:
        if len(rows) == 1:
            return loaders[rows[0]](axis[steps])[None]
        values = np.empty((len(rows), len(steps), *area.shape))
        for place, row in enumerate(rows):
            values[place] = loaders[row](axis[steps])
        return values

    sizes = {dim: len(loaders), "time": len(axis), **area.sizes}
    return in_slabs(make, sizes, [range(1, len(loaders)), piece_starts(axis, season, area.size).tolist()])


def piece_starts(codes: Array, season: str, boxes: int) -> Array:
    return np.flatnonzero(np.diff(piece_of(codes, season, boxes))) + 1


def check_room(sources: int, steps: int, shape: Sequence[int], store: Store | None) -> None:
    """Refuse an ensemble that the disk, or from Python the memory, cannot hold with its pieces."""
    needed = 2 * 8 * sources * steps * math.prod(shape)
    if store is None:
        room, where = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "of memory"
        other = ", or use the command line, which holds one run at a time"
    else:
        folder = next(path for path in (store.folder, *store.folder.parents) if path.exists())
        room, where, other = shutil.disk_usage(folder).free, "of free disk", ""
        # Finished pieces already have their share.
        room += sum(piece.stat().st_size for piece in store.folder.glob("*.npz"))
    if needed > room:
        raise MmeError(
            f"An ensemble of {sources} series x {steps:,} steps x {math.prod(shape):,} boxes would need "
            f"{needed / 1e9:,.1f} GB, and there is {room / 1e9:,.1f} GB {where}. "
            f"Choose a coarser --grid, a smaller --domain, fewer --years or a --season{other}."
        )
