"""Dask workers started as batch jobs, through dask-jobqueue."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mme.errors import MmeError
from mme.execution.local import ONE_THREAD
from mme.execution.settings import Execution

_LOOPBACK = "127.0.0.1"
_USUAL = {"cores": 1, "memory": "2GiB"}


def cluster_arguments(queue: str, execution: Execution) -> dict[str, Any]:
    """The user's ``[cluster]`` table, over Dask's own configuration, over our defaults."""
    import dask
    import dask_jobqueue  # noqa: F401  (registers its configuration)

    def configured(name: str) -> Any:
        return dask.config.get(f"jobqueue.{queue}.{name}", None)

    arguments = {name.replace("-", "_"): value for name, value in execution.cluster.items()}
    for name in ("cores", "memory", "interface", "processes", "job_script_prologue", "worker_extra_args"):
        arguments.setdefault(name, configured(name) or _USUAL.get(name))
    # The netCDF library is not thread-safe, so each core gets a process.
    arguments["processes"] = arguments["processes"] or arguments["cores"]
    exports = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
    arguments["job_script_prologue"] = [*exports, *(arguments["job_script_prologue"] or ())]
    scheduler = dict(arguments.get("scheduler_options") or configured("scheduler_options") or {})
    extra = list(arguments["worker_extra_args"] or ())
    if not arguments["interface"] and not scheduler.keys() & {"host", "interface"}:
        scheduler["host"] = _LOOPBACK
        extra += ["--host", _LOOPBACK]
    if not scheduler.get("dashboard_address"):
        # Dask always serves a few HTTP routes; without a dashboard they stay on loopback.
        scheduler |= {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
        extra += ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    return arguments | {"scheduler_options": scheduler, "worker_extra_args": extra}


@contextmanager
def start_cluster(queue: str, execution: Execution) -> Iterator[Any]:
    """Submit enough jobs for the workers asked for, and cancel them at the end."""
    import dask_jobqueue

    kind = getattr(dask_jobqueue, f"{queue.upper()}Cluster")
    submit = kind.job_cls.submit_command
    if not shutil.which(submit):
        raise MmeError(
            f"--scheduler {queue} needs `{submit}`, which is not on the PATH. Run on a login node."
        )
    try:
        arguments = cluster_arguments(queue, execution)
        cluster = kind(**arguments)
    except (TypeError, ValueError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise MmeError(f"The [cluster] table of the config file is not usable: {cause}") from None
    with cluster:
        try:
            cluster.sync(_submit, cluster, -(-execution.worker_count // arguments["processes"]))
        except RuntimeError as error:
            cause = str(error).rpartition("stderr:")[2].strip()
            raise MmeError(f"{submit} refused the job: {cause}. Check the [cluster] table.") from None
        yield cluster


async def _submit(cluster: Any, jobs: int) -> None:
    """Scaling alone would submit in the background, where a refusal is only logged."""
    cluster.scale(jobs=jobs)
    await cluster
