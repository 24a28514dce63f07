"""Running Dask tasks wherever the user wants them, and plain calls on this machine."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any
from uuid import uuid4

from mme.execution.local import compute_locally, one_blas_thread
from mme.execution.progress import progress
from mme.execution.settings import LOCAL_SCHEDULERS, Execution


def as_tasks(calls: Iterable[Callable[[], Any]]) -> list[Any]:
    """A cluster deals out tasks of one name a few at a time, so a worker's death is blamed on only those."""
    import dask

    return [dask.delayed(call, traverse=False)(dask_key_name=f"piece-{uuid4().hex}") for call in calls]


def compute(tasks: Sequence[Any], execution: Execution, description: str) -> list[Any]:
    """Compute delayed tasks in order of their results, in threads if the user named no scheduler."""
    if not tasks:
        return []
    scheduler = execution.scheduler
    if scheduler is None:
        scheduler = "threads" if min(execution.worker_count, len(tasks)) > 1 else "synchronous"
    with progress(description, len(tasks), quiet=execution.quiet) as advance:
        if scheduler in LOCAL_SCHEDULERS:
            return compute_locally(tasks, scheduler, execution.worker_count, advance)
        from mme.execution.clusters import compute_on_cluster

        return compute_on_cluster(tasks, execution, advance)


def call_in_threads(calls: Sequence[Callable[[], Any]], execution: Execution, description: str) -> list[Any]:
    """The results of some calls, in order. After a failure or a signal no more are begun."""
    with progress(description, len(calls), quiet=execution.quiet) as advance, one_blas_thread():
        if min(execution.worker_count, len(calls)) < 2:
            results = []
            for call in calls:
                results.append(call())
                advance()
            return results
        pool = ThreadPoolExecutor(execution.worker_count)
        try:
            futures = [pool.submit(call) for call in calls]
            for future in as_completed(futures):
                future.result()
                advance()
        finally:
            pool.shutdown(cancel_futures=True)
        return [future.result() for future in futures]
