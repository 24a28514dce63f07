"""The one way that kernels are compiled."""

import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

NEWEST_TRIED = (0, 68)
"""A later numba may have changed what `shortcuts` relies on, so it gets the plain, slower code."""
SHORTCUTS = tuple(map(int, numba.__version__.split(".")[:2])) <= NEWEST_TRIED


def compile_with(
    *, inner: bool = False, allocates: bool = True, **flags: Any
) -> Callable[[Function], Function]:
    """A numba decorator that releases the GIL, divides like numpy and caches where it can.

    An ``inner`` function is one that only kernels call, and that allocates nothing.
    ``flags`` go to ``numba.njit``. Never pass ``fastmath=True``: it deletes the tests for NaN.
    """
    settings = {"nogil": True, "error_model": "numpy", **flags}
    if SHORTCUTS:
        from mme.shortcuts import leaner_flags

        settings |= leaner_flags(inner=inner, allocates=allocates and not inner)

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:
            # A read-only install with no writable cache folder compiles in each process.
            return cast(Function, numba.njit(**settings)(function))

    return decorate


compiled = compile_with()
# Numba gives a function any flag that it leaves unset from its first caller, and caches that for all.
strict = compile_with(inner=True, fastmath=False, forceinline=False)
# Reordering a sum lets it use vector instructions, and leaves the tests for NaN alone.
inner = compile_with(inner=True, fastmath={"reassoc", "contract"})


class _Announcer(event.Listener):
    """Says why nothing is happening, once a process. A kernel read from the cache raises no event."""

    said = False

    def on_start(self, compilation: event.Event) -> None:
        ours = compilation.data["dispatcher"].__module__.startswith("mme.")
        if ours and not self.said and not os.environ.get("MME_QUIET"):
            self.said = True
            print("Compiling for first use, which can take 20 seconds.", file=sys.stderr, flush=True)

    def on_end(self, compilation: event.Event) -> None:
        pass


ANNOUNCER = _Announcer()
event.register("numba:compile", ANNOUNCER)
