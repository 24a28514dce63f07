"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compile_with(**flags: Any) -> Callable[[Function], Function]:
    """A numba decorator that releases the GIL, divides like numpy and caches where it can.

    ``flags`` go to ``numba.njit``. Never pass ``fastmath=True``: it deletes the tests for NaN.
    """

    def decorate(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **flags}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:
            # A read-only install with no writable cache folder compiles in each process.
            return cast(Function, numba.njit(**settings)(function))

    return decorate


def compiled(function: Function) -> Function:
    return compile_with()(function)
