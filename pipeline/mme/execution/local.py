"""Dask's schedulers on this machine's cores."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager
from functools import cache
from importlib.util import find_spec
from typing import Any

from threadpoolctl import ThreadpoolController

from mme.errors import MmeError

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
WORKER_DIED = (
    "A worker process died, perhaps for lack of memory. Run the same command again to continue, "
    "with fewer --workers if it happens again."
)
_IDLE_SECONDS = 30


def dask_at_hand() -> bool:
    """False in a small command, which has put Dask out of reach to save the time of loading it."""
    return find_spec("dask") is not None


def compute_locally(
    tasks: Sequence[Any], scheduler: str, workers: int, advance: Callable[[], None]
) -> list[Any]:
    import dask

    wanted = {task.key for task in tasks}

    def finished(key: Any, *_: Any) -> None:
        if key in wanted:
            advance()

    options: dict[str, Any] = {"scheduler": scheduler, "callbacks": [(None, None, None, finished, None)]}
    if scheduler == "threads":
        options["num_workers"] = workers
    elif scheduler == "processes":
        options |= {"pool": process_pool(workers), "chunksize": 1}
    try:
        with one_blas_thread():
            return list(dask.compute(*tasks, **options))
    except BrokenExecutor:
        raise MmeError(WORKER_DIED) from None
    except MmeError as error:
        # Dask appends the worker's traceback to the message.
        raise MmeError(*getattr(error, "exception", error).args) from None


def one_blas_thread() -> AbstractContextManager[Any]:
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def process_pool(workers: int) -> Any:
    """Unlike multiprocessing, loky needs no ``__main__`` guard in a script and forks no HDF5 state."""
    import loky

    return loky.get_reusable_executor(
        workers, timeout=_IDLE_SECONDS, env=ONE_THREAD, initializer=die_with, initargs=(os.getpid(),)
    )


def die_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
