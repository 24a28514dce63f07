"""Dask's distributed scheduler: one that is running already, or one whose workers are batch jobs."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mme.errors import MmeError
from mme.execution.batch.fleet import NoWorkers
from mme.execution.batch.watch import Watch, parse_patience
from mme.execution.settings import QUEUES, Execution
from mme.execution.store import code_version

_CONNECT_SECONDS = 15
_LOOK_SECONDS = 0.5


@dataclass
class _Connection:
    cleanup: ExitStack = field(default_factory=ExitStack)
    watch: Watch | None = None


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
    from distributed import KilledWorker

    with shared_cluster() as connection:
        try:
            if connection.watch is None:
                connection.watch = _connect(execution, connection.cleanup)
            return _gather(tasks, connection.watch, advance)
        except KilledWorker:
            cause = (
                "Workers died again and again on one piece of work, perhaps for lack of memory or walltime."
            )
        except CancelledError:
            cause = f"The scheduler ({execution.scheduler}) went away."
        except FileNotFoundError as error:
            cause = f"A worker cannot see {error.filename}; the files must be on a shared file system."
        except NoWorkers as error:
            cause = str(error)
        if execution.store is not None and any(execution.store.folder.glob("*.npz")):
            cause += " Finished work is kept: run the same command again to continue."
        raise MmeError(cause)


def _gather(tasks: Sequence[Any], watch: Watch, advance: Callable[[], None]) -> list[Any]:
    """The results, in order. Each is fetched and released at once, or its worker's end would repeat it."""
    from distributed import as_completed

    futures = watch.client.compute(list(tasks))
    distinct = {future.key: future for future in futures}
    arrivals: queue.SimpleQueue[tuple[Any, Any] | BaseException] = queue.SimpleQueue()

    # Fetching blocks if the result's worker has just gone, and this thread must stay free to replace it.
    def fetch() -> None:
        try:
            for future in as_completed(distinct.values(), loop=watch.client.loop):
                arrivals.put((future.key, future.result()))
                future.release()
        except BaseException as error:
            arrivals.put(error)

    threading.Thread(target=fetch, daemon=True).start()
    results: dict[Any, Any] = {}
    watch.restart()
    looked = time.monotonic()
    try:
        while len(results) < len(distinct):
            if time.monotonic() - looked >= _LOOK_SECONDS:
                watch.look()
                looked = time.monotonic()
            try:
                arrival = arrivals.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                continue
            if isinstance(arrival, BaseException):
                raise arrival
            results[arrival[0]] = arrival[1]
            watch.note_progress()
            advance()
    finally:
        for future in futures:
            future.release()
    return [results[future.key] for future in futures]


def _connect(execution: Execution, cleanup: ExitStack) -> Watch:
    from distributed import Client

    name, fleet = str(execution.scheduler), None
    patience = parse_patience(execution.cluster.get("patience"))
    if name in QUEUES:
        from mme.execution.batch.cluster import start_cluster

        cluster, fleet = cleanup.enter_context(start_cluster(name, execution))
        where = {"address": cluster}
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
    watch = Watch(client, fleet, patience, quiet=execution.quiet)
    while not watch.look():
        time.sleep(_LOOK_SECONDS)
    _check_workers(client)
    return watch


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
