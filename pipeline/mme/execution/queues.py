"""Dask workers started as batch jobs, through dask-jobqueue."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mme.errors import MmeError, warn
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
    refusals: list[str] = []
    try:
        arguments = cluster_arguments(queue, execution)
        cluster = kind(**arguments, job_cls=_recording(kind.job_cls, refusals))
    except (TypeError, ValueError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise MmeError(f"The [cluster] table of the config file is not usable: {cause}") from None
    with cluster:
        jobs = -(-execution.worker_count // arguments["processes"])
        cluster.sync(_submit, cluster, jobs)
        if len(refusals) >= jobs:
            raise MmeError(f"{submit} refused the job: {refusals[0]}. Check the [cluster] table.")
        if refusals:
            warn(
                f"{submit} refused {len(refusals)} of {jobs} jobs, so there are fewer workers: {refusals[0]}."
            )
        yield cluster


def _recording(job: Any, refusals: list[str]) -> type:
    """The same kind of job, but a refusal is noted: raised, it would leave the cluster unable to close."""
    from distributed.deploy.spec import ProcessInterface

    async def start(self: Any) -> None:
        try:
            await job.start(self)
        except RuntimeError as error:
            refusals.append(str(error).rpartition("stderr:")[2].strip())
            await ProcessInterface.start(self)

    return type(job.__name__, (job,), {"start": start})


async def _submit(cluster: Any, jobs: int) -> None:
    """Scaling alone would submit in the background."""
    cluster.scale(jobs=jobs)
    await cluster
