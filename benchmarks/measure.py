"""What every benchmark needs: clocks, a child's peak memory, real data and a table."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

MME = (sys.executable, "-m", "mme")


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak_mb: float = float("nan")
    """Of the largest process."""


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[Any, Cost]:
    """A call's result, and the least time that it took."""
    walls, cpus = [], []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = call()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    return result, Cost(min(walls), min(cpus))


def run_command(*arguments: object, cwd: Path | None = None, env: Mapping[str, str] | None = None) -> Cost:
    """Run a program, which must succeed. The cost includes the children that it waited for."""
    # Linux starts a child's peak at its parent's size, so a small process stands in between.
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024);"
        "sys.exit(code)"
    )
    command = [sys.executable, "-S", "-c", watcher, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command[4:])} failed:\n{done.stderr}")
    return Cost(*map(float, done.stdout.split()))


def best_in_turns(measures: Mapping[str, Callable[[], Cost]], repeats: int) -> dict[str, Cost]:
    """Each one's least cost. Taking turns spreads a busy machine's slow spells over them all."""
    turns = [[measure() for measure in measures.values()] for _ in range(repeats)]
    return dict(zip(measures, map(min, zip(*turns, strict=True)), strict=True))


def shared_folder() -> Path:
    folder = Path(os.environ.get("MME_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        sys.exit(f"No real data in {folder}; set MME_SHARED to the folder that holds data/.")
    return folder


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, with floats to three figures."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return str(value)

    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
    print()
