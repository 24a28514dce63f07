"""The one error and the one warning that users see, and how messages give lists and numbers."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class MmeError(Exception):
    """A mistake in the input or the settings. The message names the cause and the remedy."""


class MmeWarning(UserWarning):
    """Something the user should know about a result."""


_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_silent: ContextVar[bool] = ContextVar("silent", default=False)


def warn(message: str) -> None:
    """Tell the user, once a step, and keep the message for the output's ``notes`` attribute.

    Call it from the main thread: workers return their messages instead.
    """
    notes = _notes.get()
    if notes is not None:
        if message in notes:
            return
        notes.append(message)
    if not _silent.get():
        warnings.warn(message, MmeWarning, stacklevel=2)


@contextmanager
def collect_notes(*, silent: bool = False) -> Iterator[list[str]]:
    """Gather what ``warn`` is told inside the block; ``silent`` keeps it from the user."""
    notes: list[str] = []
    notes_token = _notes.set(notes)
    silent_token = _silent.set(silent or _silent.get())
    try:
        yield notes
    finally:
        _silent.reset(silent_token)
        _notes.reset(notes_token)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    names = [str(item) for item in items]
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most} more"


def decimals_for(width: float) -> int:
    """The decimal places that an interval of this width makes meaningful."""
    return max(0, 1 - math.floor(math.log10(width))) if 0 < width < math.inf else 2
