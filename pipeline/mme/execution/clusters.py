"""Dask's distributed scheduler: one that is running already, or one whose workers are batch jobs."""

import logging
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mme.errors import MmeError
from mme.execution.settings import QUEUES, Execution
from mme.execution.store import code_version

_CONNECT_SECONDS = 15
_PATIENCE_SECONDS = 10


@dataclass
class _Connection:
    cleanup: ExitStack = field(default_factory=ExitStack)
    client: Any = None


_connection: ContextVar[_Connection | None] = ContextVar("connection", default=None)


@contextmanager
def shared_cluster() -> Iterator[_Connection]:
    """Let all work inside the block use one connection, so that batch jobs queue only once."""
    if (outer := _connection.get()) is not None:
        yield outer
        return
    connection = _Connection()
    token = _connection.set(connection)
    try:
        with connection.cleanup:
            yield connection
    finally:
        _connection.reset(token)


def compute_on_cluster(tasks: Sequence[Any], execution: Execution, advance: Callable[[], None]) -> list[Any]:
    from distributed import KilledWorker, as_completed
    from distributed.client import FutureCancelledError

    with shared_cluster() as connection:
        if connection.client is None:
            connection.client = _connect(execution, connection.cleanup)
        futures = connection.client.compute(list(tasks))
        try:
            for future in as_completed(futures, loop=connection.client.loop):
                future.result()
                advance()
            return list(connection.client.gather(futures))
        except KilledWorker:
            cause = "Workers died again and again on one piece of work, perhaps for lack of memory"
        except FutureCancelledError:
            cause = f"The scheduler ({execution.scheduler}) went away"
        except FileNotFoundError as error:
            cause = f"A worker cannot see {error.filename}; the files must be on a shared file system"
        finally:
            for future in futures:
                future.release()
        raise MmeError(f"{cause}. Run the same command again to continue.")


def _connect(execution: Execution, cleanup: ExitStack) -> Any:
    from distributed import Client

    name = str(execution.scheduler)
    if name in QUEUES:
        from mme.execution.queues import start_cluster

        where = {"address": cleanup.enter_context(start_cluster(name, execution))}
    else:
        where = {"scheduler_file": name} if Path(name).is_file() else {"address": name}
    # The client logs a traceback for what it also raises.
    logger = logging.getLogger("distributed.client")
    cleanup.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.CRITICAL)
    try:
        client = cleanup.enter_context(Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, KeyError) as error:
        raise MmeError(
            f"Cannot reach a Dask scheduler at {name} ({error}). Check that it is running, or leave "
            "--scheduler out to use this machine."
        ) from None
    _wait_for_worker(client, execution)
    _check_workers(client)
    return client


def _wait_for_worker(client: Any, execution: Execution) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        hint = ""
        if execution.scheduler in QUEUES and "127.0.0.1" in client.scheduler.address:
            hint = f" Only workers on {socket.gethostname()} can connect until [cluster] names an interface."
        print(f"Waiting for a worker to join {client.scheduler.address}.{hint}", file=sys.stderr, flush=True)
        client.wait_for_workers(1)


def _check_workers(client: Any) -> None:
    """Finished work is filed under this version, so a worker with another must not do it."""

    # A nested function travels whole, so it runs even where mme is missing.
    def version() -> str:
        try:
            from mme.execution.store import code_version
        except ImportError:
            return ""
        return code_version()

    replies = client.run(version, on_error="ignore")
    if others := [worker for worker, found in replies.items() if found != code_version()]:
        raise MmeError(
            f"The worker at {others[0]} does not have this version of mme. "
            "Start the scheduler and its workers from the environment that runs this command."
        )
