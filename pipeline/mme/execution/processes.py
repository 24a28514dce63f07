"""Plain calls in other processes on this machine, without the cost of loading Dask."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from mme.errors import MmeError
from mme.execution.local import WORKER_DIED, die_with, one_blas_thread, process_pool
from mme.execution.progress import progress
from mme.execution.settings import Execution

_inherited: list[Callable[[], Any]] = []


def can_fork() -> bool:
    """A fork has the libraries loaded already. It is safe where Linux shows that no other thread exists."""
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1


def call_in_processes(
    calls: Sequence[Callable[[], Any]], execution: Execution, description: str, *, fork: bool
) -> list[Any]:
    """The results of some picklable calls, in order."""
    if not fork:
        pool = process_pool(execution.worker_count)
        futures = [pool.submit(call) for call in calls]
        try:
            return _results(futures, execution, description)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
    others = set(multiprocessing.active_children())
    count, context = min(execution.worker_count, len(calls)), multiprocessing.get_context("fork")
    with one_blas_thread(), ProcessPoolExecutor(count, context, _inherit, (calls, os.getpid())) as pool:
        try:
            return _results([pool.submit(_call, n) for n in range(len(calls))], execution, description)
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _results(futures: Sequence[Future[Any]], execution: Execution, description: str) -> list[Any]:
    with progress(description, len(futures), quiet=execution.quiet) as advance:
        try:
            for future in as_completed(futures):
                future.result()
                advance()
        except BrokenExecutor:
            raise MmeError(WORKER_DIED) from None
    return [future.result() for future in futures]


def _inherit(calls: Sequence[Callable[[], Any]], parent: int) -> None:
    # The parent alone answers an interrupt, and ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    die_with(parent)
    _inherited.extend(calls)
    # Once it has freed a block this large, glibc reuses smaller ones instead of mapping fresh pages.
    bytes(31 * 2**20)


def _call(number: int) -> Any:
    return _inherited[number]()
