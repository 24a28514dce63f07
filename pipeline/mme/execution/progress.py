"""Progress on stderr: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_INTERVAL = 15.0


@contextmanager
def progress(description: str, total: int, *, quiet: bool) -> Iterator[Callable[[], None]]:
    """Yield a function to call as each of ``total`` pieces finishes."""
    if quiet or total < 2:
        yield lambda: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(description, total=total)
            yield lambda: bar.advance(task)
    else:
        done, shown = 0, time.monotonic()

        def advance() -> None:
            nonlocal done, shown
            done += 1
            if time.monotonic() - shown > _LOG_INTERVAL:
                shown = time.monotonic()
                print(f"{description}: {done} of {total} ({done / total:.0%})", file=sys.stderr, flush=True)

        yield advance
