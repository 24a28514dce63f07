"""A study at real scale, from the ensemble file to the report, and the same on a tenth of the boxes.

It has 40 models, 250 years and a global one-degree grid, and needs 10 GB of temporary disk space.
"""

import tempfile
from pathlib import Path

import mme
from benchmarks.made.related_ensemble import related_ensemble
from benchmarks.made.usual_ensemble import PERIODS, write_ensemble
from benchmarks.measure import MME, Cost, print_table, run_command

FITTING = ("ensemble.nc", "--covariate=global.nc", *(f"--{name}={years}" for name, years in PERIODS.items()))
STEPS = {
    "fit": FITTING,
    "project": ("fit.nc",),
    "validate": (*FITTING, "--method=coexchangeable", "--leave-out=family", "--sample=500"),
    "report": ("ensemble.nc", "fit.nc", "posterior.nc", "skill.nc"),
}


def costs(shape: tuple[int, int]) -> list[Cost]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_ensemble(folder / "ensemble.nc", models=40, runs=40, shape=shape, first_year=1850, south=-90)
        mme.save(related_ensemble(models=40, years=(1850, 2099), most_runs=1)[1], folder / "global.nc")
        found = [run_command(*MME, step, *arguments, cwd=folder) for step, arguments in STEPS.items()]
    walls, cpus, peaks = zip(*found, strict=True)
    return [*found, Cost(sum(walls), sum(cpus), max(peaks))]


if __name__ == "__main__":
    tenth, whole = costs((60, 108)), costs((180, 360))
    print_table(
        ("", "6,480 boxes, s", "64,800 boxes, s", "ratio", "peak MB", "peak MB at 64,800"),
        [
            (step, a.wall, b.wall, b.wall / a.wall, a.peak_mb, b.peak_mb)
            for step, a, b in zip((*STEPS, "all"), tenth, whole, strict=True)
        ],
    )
