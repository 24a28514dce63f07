"""Time and memory at the usual size and at ten times the boxes, and what a second worker gains.

It needs 5 GB of temporary disk space.
"""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.made.usual_ensemble import PERIODS, write_ensemble
from benchmarks.measure import MME, Cost, best_in_turns, print_table, run_command


def steps(folder: Path, shape: tuple[int, int]) -> dict[str, Cost]:
    folder.mkdir()
    write_ensemble(folder / "ensemble.nc", shape=shape)
    commands = {
        "fit": ("fit", "ensemble.nc", *(f"--{name}={period}" for name, period in PERIODS.items())),
        "project": ("project", "fit.nc"),
        "project --method neighbourhood": ("project", "fit.nc", "--method", "neighbourhood"),
    }
    return {name: min(run_command(*MME, *c, cwd=folder) for _ in range(2)) for name, c in commands.items()}


def main(folder: Path) -> None:
    usual, tenfold = steps(folder / "usual", (18, 144)), steps(folder / "tenfold", (72, 360))
    print_table(
        ("100 runs, 150 years", "2,592 boxes, s", "25,920 boxes, s", "ratio", "peak MB", "peak MB at 25,920"),
        [
            (n, a.wall, b.wall, b.wall / a.wall, a.peak_mb, b.peak_mb)
            for (n, a), b in zip(usual.items(), tenfold.values(), strict=True)
        ],
    )
    print_table(("2,592 boxes, `emergent`", "seconds", "times faster", "peak MB"), workers(folder / "usual"))


def workers(folder: Path) -> list[tuple[object, ...]]:
    """Two unconnected jobs show what the machine's second core can give at all."""
    sampled = (*MME, "project", "fit.nc", "--method", "emergent")
    run_command(*sampled, "--shard", "1/2592", cwd=folder)
    half = ("--workers", 1, "--shard", "{}/2", "-o", "half-{}.nc")
    (folder / "halves").write_text("1\n2\n")
    ways = {
        "one worker": (*sampled, "--workers", 1),
        "two workers": (*sampled, "--workers", 2),
        "two shards side by side": ("xargs", "-a", "halves", "-P", 2, "-I{}", *sampled, *half),
    }
    best = best_in_turns({name: partial(run_command, *way, cwd=folder) for name, way in ways.items()}, 3)
    return [(name, c.wall, best["one worker"].wall / c.wall, c.peak_mb) for name, c in best.items()]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
