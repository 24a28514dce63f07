"""`mme ingest` beside CDO and beside bare reading, on gigabytes of compressed monthly data; and its memory.

python -m benchmarks.speed.ingest --archive FOLDER    keeps the archive, which takes minutes to write
"""

import argparse
import os
import shlex
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.made.ingest_archive import run_files, write_file
from benchmarks.measure import MME, best_in_turns, print_table, run_command

WORKERS = 2
WINTER = {"title": "DJF, Arctic", "season": "DJF", "domain": "arctic", "south": 45}
ANNUAL = {"title": "annual, global", "season": "annual", "domain": "global", "south": -90}
# An installed package has its bytecode.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
BARE_READ = """
import sys, netCDF4
winter, south = sys.argv[1] == "DJF", float(sys.argv[2])
for path in sys.argv[3:]:
    with netCDF4.Dataset(path) as file:
        tas, row = file["tas"], int((file["lat_bnds"][:, 1] <= south).sum())
        tas.set_auto_maskandscale(False)
        for start in range(-1 if winter else 0, len(tas), 12):
            tas[max(start, 0) : start + (3 if winter else 12), row:]
"""


def in_pairs(commands, folder):
    """The cost of some commands, run two at a time."""
    listed = folder / "commands"
    listed.write_text("".join(f"{shlex.join(map(str, command))}\0" for command in commands))
    return run_command("xargs", "-0", "-a", listed, "-P", WORKERS, "-n", 1, "sh", "-c")


def cdo_chains(job, runs, folder):
    """Commands for each way of doing the job with CDO. The weights are made here, outside the timing."""
    grid, south = folder / "grid.txt", job["south"]
    grid.write_text(
        f"gridtype=lonlat\nxsize=144\nysize={round((90 - south) / 2.5)}\n"
        f"xfirst=-178.75\nxinc=2.5\nyfirst={south + 1.25}\nyinc=2.5\n"
    )
    winter = job["season"] == "DJF"
    crop = [f"-sellonlatbox,0,360,{south - 2},90"]
    # CDO's seasmean does not weight months by their length, which only saves it work.
    mean, select = ("-seasmean", "-select,season=DJF") if winter else ("-yearmonmean", "-select,name=tas")
    chains = {"mean, regrid": ([], [mean])}
    if winter:
        chains |= {"crop, mean, regrid": (crop, [mean, *crop]), "mean, crop, regrid": (crop, [*crop, mean])}
    else:
        chains |= {"unweighted mean, regrid": ([], ["-yearmean"])}
    for name, (cropping, steps) in chains.items():
        commands = []
        for number, files in enumerate(runs):
            weights = folder / f"weights-{south}-{len(cropping)}-{files[0].name.split('_')[2]}.nc"
            if not weights.exists():
                run_command("cdo", "-s", f"gencon,{grid}", *cropping, "-seltimestep,1", files[0], weights)
            output = folder / f"cdo-{number}.nc"
            commands.append(
                ["cdo", "-s", "-O", "-f", "nc2", f"remap,{grid},{weights}", *steps, select, *files, output]
            )
        yield name, commands


def difference_from_cdo(ours, theirs):
    """In the first run's last complete season, in kelvin."""
    with netCDF4.Dataset(ours) as ensemble, netCDF4.Dataset(theirs) as other:
        steps = len(ensemble["time"])
        step = steps if ensemble.season == "DJF" else steps - 1
        return float(np.abs(ensemble["simulated"][0, -1] + 273.15 - other["tas"][step]).max())


def compare(job, runs, folder, repeats):
    """A row for `mme ingest`, for bare reading and for the fastest CDO chain."""
    files = [path for own in runs for path in own]
    title = f"{job['title']}, {sum(path.stat().st_size for path in files) / 1e9:.1f} GB"
    options = ("--season", job["season"], "--domain", job["domain"], "--grid", 2.5, "--workers", WORKERS)
    command = (*MME, "ingest", *files, *options, "-o", folder / "ensemble.nc")
    shares = [[path for own in runs[n::WORKERS] for path in own] for n in range(WORKERS)]
    reads = [[sys.executable, "-c", BARE_READ, job["season"], job["south"], *own] for own in shares]
    measures = {
        "mme ingest, one year only": lambda: run_command(*command, "--years", "2100-2100", env=ENVIRONMENT),
        "mme ingest": lambda: run_command(*command, env=ENVIRONMENT),
        "netCDF4, reading only": lambda: in_pairs(reads, folder),
    }

    def chain(name, commands):
        cost = in_pairs(commands, folder)
        difference = difference_from_cdo(folder / "ensemble.nc", folder / "cdo-0.nc")
        print(f"{title}, CDO: {name}: {cost.wall:.3g} s, within {difference:.2g} K", file=sys.stderr)
        return cost

    for name, commands in cdo_chains(job, runs, folder) if shutil.which("cdo") else ():
        measures[f"CDO: {name}"] = partial(chain, name, commands)
    costs = best_in_turns(measures, repeats)
    for slower in sorted((name for name in costs if name.startswith("CDO")), key=costs.get)[1:]:
        del costs[slower]
    ours = costs["mme ingest"]
    return [(title, name, *cost, cost.wall / ours.wall, cost.cpu / ours.cpu) for name, cost in costs.items()]


def memory(archive, folder):
    rows = []
    for title, per_day, years in (("daily", 1, 4), ("daily", 1, 40), ("hourly", 24, 2)):
        path = archive.with_name(f"{archive.name}-{title}") / f"{years}-years.nc"
        if not path.exists():
            write_file(path, (72, 144), np.arange(365 * years * per_day + 1) / per_day)
        cost = run_command(*MME, "ingest", path, "--grid", 5, "-o", folder / "ensemble.nc")
        rows.append((title, years, 365 * years * per_day * 72 * 144 * 4 / 1e6, cost.cpu, cost.peak_mb))
    print_table(("steps", "years", "values, MB", "CPU s", "peak MB"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--archive", type=Path, help="folder in which to keep the archive")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--members", type=int, default=8, help="runs of each model in the larger archive")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        archive = (arguments.archive or Path(scratch) / "archive").absolute()
        jobs = ((ANNUAL, 2), (WINTER, 2), (WINTER, arguments.members))
        tables = [compare(job, run_files(archive, n), Path(scratch), arguments.repeats) for job, n in jobs]
        header = ("job", "tool", "wall s", "CPU s", "peak MB", "wall / mme", "CPU / mme")
        print_table(header, [row for table in tables for row in table])
        memory(archive, Path(scratch))


if __name__ == "__main__":
    main()
