"""`fit` and `project` as whole commands on 2,592 boxes, beside another install, and checked to agree with it.

Give the folder of the other install, as made by `pip install --no-deps --target FOLDER`.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.made.usual_ensemble import PERIODS, write_ensemble
from benchmarks.measure import MME, Cost, best_in_turns, print_table, run_command

STEPS = {
    "fit": ("fit", "../ensemble.nc", *(f"--{name}={period}" for name, period in PERIODS.items())),
    "project": ("project", "fit.nc"),
}


def main(other: Path, folder: Path, repeats: int) -> None:
    write_ensemble(folder / "ensemble.nc", runs=60)
    installs = {"other": os.environ | {"PYTHONPATH": str(other)}, "this": os.environ}
    measures = {}
    for install, env in installs.items():
        (folder / install).mkdir()
        for step, command in STEPS.items():
            measures[f"{install} {step}"] = partial(
                run_command, *MME, *command, cwd=folder / install, env=env
            )
    # The first turn fills the caches of compiled code.
    best_in_turns(measures, 1)
    fits = [xr.load_dataset(folder / install / "fit.nc") for install in installs]
    for name in ("estimate", "J"):
        np.testing.assert_allclose(*(fit[name] for fit in fits), rtol=1e-9, atol=1e-12)
    best = best_in_turns(measures, repeats)
    for install in installs:
        walls, cpus, peaks = zip(*(best[f"{install} {step}"] for step in STEPS), strict=True)
        best[f"{install} both"] = Cost(sum(walls), sum(cpus), max(peaks))
    rows = []
    for step in (*STEPS, "both"):
        a, b = (best[f"{install} {step}"] for install in installs)
        rows.append(
            (step, a.wall, b.wall, b.wall / a.wall, a.cpu, b.cpu, b.cpu / a.cpu, a.peak_mb, b.peak_mb)
        )
    print_table(
        ("60 runs", "other, s", "this, s", "ratio", "other, CPU s", "this", "ratio", "other, MB", "this"),
        rows,
    )


if __name__ == "__main__":
    if len(sys.argv) < 2 or not (Path(sys.argv[1]) / "mme").is_dir():
        sys.exit("Usage: commands.py FOLDER_THAT_HOLDS_MME [REPEATS]")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch), int(sys.argv[2]) if sys.argv[2:] else 5)
