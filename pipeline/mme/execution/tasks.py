"""Work that reads NetCDF files, which runs in processes because the library is not thread-safe."""

import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mme.arrays import Array
from mme.execution.processes import call_in_processes, can_fork
from mme.execution.schedulers import as_tasks, call_in_threads, compute
from mme.execution.settings import Execution
from mme.execution.store import Piece, Store, is_whole

Result = TypeVar("Result")

_WORTH_FORKS = 0.15
_WORTH_PROCESSES = 2.0
NETCDF_LOCK = threading.RLock()


@dataclass(frozen=True)
class Task:
    """A picklable call that returns named arrays (no objects), such as one run read and regridded."""

    call: Callable[[], Mapping[str, Array]]
    key: Any
    """Everything the result depends on, input files (``store.file_identity``) included."""


def run_calls(
    calls: Sequence[Callable[[], Result]],
    execution: Execution,
    description: str,
    *,
    seconds: float,
    threads: bool = False,
) -> list[Result]:
    """Run picklable calls with small results. ``seconds``, their rough total, says if processes pay.

    ``threads`` is for calls that take ``NETCDF_LOCK`` themselves and do most of their work outside it.
    """
    calls = [call if threads else _Alone(call) for call in calls]
    if execution.scheduler is not None:
        return compute(as_tasks(calls), execution, description)
    if min(execution.worker_count, len(calls)) > 1:
        fork = seconds > _WORTH_FORKS and can_fork()
        if fork or (seconds > _WORTH_PROCESSES and not threads):
            return call_in_processes(calls, execution, description, fork=fork)
    return call_in_threads(calls, execution if threads else replace(execution, workers=1), description)


def run_tasks(
    tasks: Sequence[Task], execution: Execution, description: str, *, seconds: float, threads: bool = False
) -> list[Piece]:
    """Run tasks with large results, which go to the store if there is one. Finished ones are not repeated."""
    store = execution.store
    if store is None:
        results = run_calls(
            [task.call for task in tasks], execution, description, seconds=seconds, threads=threads
        )
        return [Piece(arrays) for arrays in results]
    paths = [store.path(task.key) for task in tasks]
    calls = [
        partial(_keep, task.call, store, path)
        for task, path in zip(tasks, paths, strict=True)
        if not is_whole(path)
    ]
    report_reuse(len(tasks) - len(calls), len(tasks), description, execution)
    run_calls(
        calls, execution, description, seconds=seconds * len(calls) / max(len(tasks), 1), threads=threads
    )
    return [Piece(path=path) for path in paths]


def report_reuse(reused: int, total: int, description: str, execution: Execution) -> None:
    if reused and not execution.quiet:
        print(f"{description}: reusing {reused} of {total} finished pieces", file=sys.stderr, flush=True)


def _keep(call: Callable[[], Mapping[str, Array]], store: Store, path: Path) -> None:
    # Most pieces are removed before they would reach the disk, so one is checked when reused instead.
    store.save(path, call(), durable=False)


@dataclass(frozen=True)
class _Alone:
    """A call that runs by itself in its process, even on a worker with several threads."""

    call: Callable[[], Any]

    def __call__(self) -> Any:
        with NETCDF_LOCK:
            return self.call()
