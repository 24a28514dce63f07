"""One way to run Dask tasks, wherever the user wants them."""

from collections.abc import Sequence
from typing import Any

from mme.execution.local import compute_locally
from mme.execution.progress import progress
from mme.execution.settings import LOCAL_SCHEDULERS, Execution


def compute(tasks: Sequence[Any], execution: Execution, description: str, prefer: str) -> list[Any]:
    """Compute delayed tasks in order of their results; ``prefer`` is the scheduler if the user named none."""
    if not tasks:
        return []
    scheduler = execution.scheduler
    if scheduler is None:
        scheduler = prefer if min(execution.worker_count, len(tasks)) > 1 else "synchronous"
    with progress(description, len(tasks), quiet=execution.quiet) as advance:
        if scheduler in LOCAL_SCHEDULERS:
            return compute_locally(tasks, scheduler, execution.worker_count, advance)
        from mme.execution.clusters import compute_on_cluster

        return compute_on_cluster(tasks, execution, advance)
