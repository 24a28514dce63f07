"""The state-space mimic on whole synthetic grids: convergence, time and memory of each command.

    python -m benchmarks.speed.state_space_grids [--case uk-tas|uk-pr|arctic|gcm-rcm]...

Each case takes about a CPU-minute, and a UK archive 1 GB of temporary space.
"""

import argparse
import tempfile
from pathlib import Path

import xarray as xr

from benchmarks.measure import MME, print_table, run_command, shared_folder
from mme.formats.status import Status

UK = ("--season", "JJA", "--domain", "uk", "--mask", "observed")
CASES = {
    "uk-tas": (("--domain", "uk", "--variables", "tas"), UK, "rcp85", ("--priors", "uk")),
    "uk-pr": (("--domain", "uk", "--variables", "pr"), UK, "rcp85", ("--priors", "uk")),
    "arctic": (("--variables", "tas"), ("--season", "DJF", "--domain", "arctic"), "ssp585", ()),
    "gcm-rcm": (
        ("--domain", "uk", "--design", "gcm-rcm", "--models", 20, "--variables", "tas"),
        UK,
        "rcp85",
        (),
    ),
}
"""The options of `sample` and of `ingest`, the scenario, and the options of `fit`."""


def measure_case(name: str) -> list[object]:
    sampling, ingesting, scenario, fitting = CASES[name]
    forcing = shared_folder().resolve() / f"data/forcing/ERF_{scenario}_1750-2500.csv"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run_command(*MME, "sample", "sample", *sampling, cwd=folder)
        steps = (
            ("ingest", "sample/models", "--obs", "sample/observations", *ingesting),
            ("fit", "ensemble.nc", "--mimic", "state-space", "--forcing", forcing, *fitting),
            ("project", "fit.nc"),
        )
        costs = [run_command(*MME, *step, cwd=folder) for step in steps]
        with xr.open_dataset(folder / "fit.nc") as fit, xr.open_dataset(folder / "posterior.nc") as posterior:
            boxes, runs = int((fit["status"] != Status.NO_DATA).sum()), fit.sizes["run"]
            fine = int((posterior["status"] == Status.OK).sum())
    return [
        name,
        runs,
        boxes,
        fine,
        *(cost.cpu for cost in costs),
        round(max(cost.peak_mb for cost in costs)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--case", action="append", choices=CASES, help="Repeatable. The default is the first two."
    )
    header = ["case", "runs", "boxes", "converged, status 0", "ingest, CPU s", "fit", "project", "peak MB"]
    print_table(header, map(measure_case, parser.parse_args().case or list(CASES)[:2]))


if __name__ == "__main__":
    main()
