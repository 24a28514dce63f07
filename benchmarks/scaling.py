"""Time and memory at the usual size and at ten times the boxes, and what a second worker gains.

It needs 5 GB of temporary disk space.
"""

import tempfile
from pathlib import Path

from measure import MME, Cost, print_table, run_command
from usual_ensemble import PERIODS, write_ensemble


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
    sampled = (*MME, "project", "fit.nc", "--method", "emergent")
    run_command(*sampled, "--shard", "1/2592", cwd=folder / "usual")
    one, two = (run_command(*sampled, "--workers", count, cwd=folder / "usual") for count in (1, 2))
    print_table(
        ("2,592 boxes", "one worker, s", "two workers, s", "ratio", "peak MB"),
        [("project --method emergent", one.wall, two.wall, one.wall / two.wall, two.peak_mb)],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
