"""A Dask scheduler in this process, and its workers' jobs, whose scripts dask-jobqueue writes."""

import os
import shutil
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
import dask_jobqueue

from mme.errors import MmeError
from mme.execution.batch.commands import BatchSystem
from mme.execution.batch.fleet import Fleet
from mme.execution.batch.keys import choose_security, worker_flags
from mme.execution.batch.table import LOOPBACK, cluster_arguments, configured
from mme.execution.settings import Execution
from mme.formats.paths import write_error


@contextmanager
def start_cluster(queue: str, execution: Execution) -> Iterator[tuple[Any, Fleet]]:
    """Submit enough jobs for the workers asked for, and cancel them at the end."""
    table = {name.replace("-", "_"): value for name, value in execution.cluster.items()}
    for name in ("patience", "n_workers"):
        table.pop(name, None)
    system = BatchSystem(queue, bool(table.get("use_stdin", configured(queue, "use_stdin"))))
    if not shutil.which(system.submitter):
        raise MmeError(
            f"--scheduler {queue} needs `{system.submitter}`, which is not on the PATH. Run on a login node."
        )
    with _private_folder(queue, table, execution) as folder, ExitStack() as cleanup:
        try:
            security = choose_security(table, folder)
            arguments = cluster_arguments(queue, table | {"security": security})
            # The HTTP port asks for no key, so without a dashboard it serves nothing.
            hidden = arguments["scheduler_options"].get("dashboard") is False
            with dask.config.set({"distributed.scheduler.http.routes": []} if hidden else {}):
                cluster = getattr(dask_jobqueue, f"{queue.upper()}Cluster")(**arguments)
        except (TypeError, ValueError, RuntimeError, AttributeError) as error:
            cause = str(error).splitlines()[0]
            raise MmeError(f"The [cluster] table of the config file is not usable: {cause}") from None
        address = cluster.scheduler.contact_address or cluster.scheduler_address

        def script(name: str, first_lines: list[str]) -> str:
            # dask-jobqueue would not quote the paths of the keys.
            options = cluster.new_spec["options"] | {
                "security": None,
                "worker_extra_args": [*arguments["worker_extra_args"], *worker_flags(security)],
                "job_script_prologue": [*first_lines, *arguments["job_script_prologue"]],
            }
            return cluster.new_spec["cls"](address, name=name, **options).job_script()

        hint = f" Only workers on {socket.gethostname()} can connect until [cluster] names an interface."
        jobs = -(-execution.worker_count // arguments["processes"])
        logs = arguments["log_directory"]
        fleet = Fleet(system, folder, script, jobs, logs, hint * (LOOPBACK in address), execution.quiet)
        # Closing the scheduler first lets the workers leave in good order.
        cleanup.callback(fleet.close)
        cleanup.enter_context(cluster)
        fleet.launch()
        yield cluster, fleet


@contextmanager
def _private_folder(queue: str, table: Mapping[str, Any], execution: Execution) -> Iterator[Path]:
    """For the key, the scripts and their logs. By default it is in the store, which workers must see."""
    named = table.get("shared_temp_directory") or configured(queue, "shared_temp_directory")
    parent = Path(os.path.expandvars(str(named))).expanduser() if named else Path.cwd()
    if execution.store is not None and not named:
        parent = execution.store.folder
    try:
        parent.mkdir(parents=True, exist_ok=True)
        temporary = TemporaryDirectory(prefix=".mme-jobs-", dir=parent.absolute(), ignore_cleanup_errors=True)
    except OSError as error:
        raise write_error(parent, error) from None
    with temporary as folder:
        yield Path(folder)
