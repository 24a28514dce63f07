"""`mme ingest` beside CDO, and beside only reading and inflating the same bytes, on gigabytes of data.

python -m benchmarks.speed.ingest --archive FOLDER    keeps the small archives, 15 GB, for the next time
"""

import argparse
import os
import shlex
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py
import netCDF4
import numpy as np
from pyproj import Transformer

from benchmarks.made.ingest_archive import Archive, box_corners, run_files, write_file
from benchmarks.measure import MME, best_in_turns, print_table, run_command

WORKERS = 2
MEMBERS = {"2.5": 2, "10": 8}
UK_BOX = "-selindexbox,92,201,204,333"
"""The columns and rows of EUR-11 that cover the British National Grid."""
# An installed package has its bytecode.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
BARE_READ = """
import os, sys, deflate
for line in open(sys.argv[1]):
    path, size, *numbers = line.split("\\t")
    file, size = os.open(path, os.O_RDONLY), int(size)
    for start, length in zip(map(int, numbers[::2]), map(int, numbers[1::2])):
        stored = os.pread(file, length, start)
        size and deflate.zlib_decompress(stored, size)
"""


class Job(NamedTuple):
    title: str
    options: str
    chains: tuple[str, ...]
    """CDO's operators between reading and regridding, in each order that may be the fastest."""
    rows: tuple[float, float] = (0, 1)
    """The part of a field that is needed."""


ARCTIC = "-sellonlatbox,0,360,43,90"
# CDO's yearmean and seasmean do not weight months by their length, which only saves it work.
ANNUAL = Job("annual, global", "--domain global --grid 2.5", ("-yearmean",))
WINTER = Job(
    "DJF, Arctic", "--season DJF --domain arctic", (f"-seasmean {ARCTIC}", f"{ARCTIC} -seasmean"), (0.75, 1)
)
HOTTEST = Job("daily maximum, global", "--statistic max --domain global --grid 2.5", ("-yearmax",))
BRITAIN = Job(
    "annual, rotated to UK", "--domain uk", (f"-yearmean {UK_BOX}", f"{UK_BOX} -yearmean"), (0.5, 0.8)
)
CASES = (
    (Archive("monthly", True, 251), (ANNUAL, WINTER)),
    (Archive("monthly", False, 145), (ANNUAL, WINTER)),
    (Archive("daily", True, 8), (HOTTEST,)),
    (Archive("daily", False, 5), (HOTTEST,)),
    (Archive("rotated", True, 88), (BRITAIN,)),
    (Archive("rotated", False, 47), (BRITAIN,)),
)


def in_pairs(commands, folder):
    """The cost of some commands, run two at a time."""
    listed = folder / "commands"
    listed.write_text("".join(f"{shlex.join(map(str, command))}\0" for command in commands))
    return run_command("xargs", "-0", "-a", listed, "-P", WORKERS, "-n", 1, "sh", "-c")


def grid_description(job):
    if job is not BRITAIN:
        south = 45 if job is WINTER else -90
        return (
            f"gridtype=lonlat\nxsize=144\nysize={round((90 - south) / 2.5)}\n"
            f"xfirst=-178.75\nxinc=2.5\nyfirst={south + 1.25}\nyinc=2.5\n"
        )
    to_degrees = Transformer.from_crs(27700, 4277, always_xy=True).transform
    x, y = -216e3 + 12e3 * np.arange(83), -108e3 + 12e3 * np.arange(113)
    centres, corners = to_degrees(*np.meshgrid(x[1:] - 6e3, y[1:] - 6e3)), to_degrees(*np.meshgrid(x, y))
    lines = ["gridtype=curvilinear", "gridsize=9184", "xsize=82", "ysize=112", "nvertex=4"]
    for axis, values, mesh in zip("xy", centres, corners, strict=True):
        for name, numbers in (("vals", values), ("bounds", box_corners(mesh))):
            lines.append(f"{axis}{name}=" + "\n".join(map(str, numbers.ravel())))
    return "\n".join(lines) + "\n"


def cdo_commands(job, chain, runs, folder):
    """One command for each run. The weights are made here, outside the timing."""
    grid = folder / "grid.txt"
    grid.write_text(grid_description(job))
    crop = [step for step in chain.split() if step.startswith("-sel")]
    select = "-select,season=DJF" if job is WINTER else "-select,name=tas"
    commands = []
    for number, files in enumerate(runs):
        weights = folder / f"weights-{job.title[:3]}-{job.rows[0]}-{files[0].name.split('_')[2]}.nc"
        if not weights.exists():
            run_command("cdo", "-s", f"gencon,{grid}", *crop, "-seltimestep,1", files[0], weights)
        steps = (f"remap,{grid},{weights}", *chain.split(), select)
        commands.append(["cdo", "-s", "-O", "-f", "nc2", *steps, *files, folder / f"cdo-{number}.nc"])
    return commands


def reading_commands(job, archive, runs, folder):
    """A command for each worker that reads the needed bytes, whose places it is told, and inflates them."""
    lines = [[] for _ in range(WORKERS)]
    for number, files in enumerate(runs):
        for path in files:
            with h5py.File(path) as file:
                chunks, size = [], file["tas"].nbytes // len(file["tas"])
                file["tas"].id.chunk_iter(chunks.append)
            first, last = (0, 1) if archive.compressed else job.rows
            places = [
                f"{chunk.byte_offset + int(first * chunk.size)}\t{int((last - first) * chunk.size)}"
                for chunk in chunks
                if job is not WINTER or chunk.chunk_offset[0] % 12 in (0, 1, 11)
            ]
            lines[number % WORKERS].append("\t".join([str(path), str(size * archive.compressed), *places]))
    for number, own in enumerate(lines):
        (folder / f"places-{number}").write_text("\n".join(own))
    return [[sys.executable, "-c", BARE_READ, folder / f"places-{n}"] for n in range(WORKERS)]


def difference_from_cdo(ours, theirs):
    """The largest in the first run's last complete season, in kelvin."""
    with netCDF4.Dataset(ours) as ensemble, netCDF4.Dataset(theirs) as other:
        steps = len(ensemble["time"])
        step = steps if ensemble.season == "DJF" else steps - 1
        return float(np.abs(ensemble["simulated"][0, -1] + 273.15 - other["tas"][step]).max())


def compare(job, archive, runs, folder, repeats):
    files = [path for own in runs for path in own]
    output = folder / "ensemble.nc"
    # All are timed with the files in the system's cache.
    run_command("cat", *files)
    command = (*MME, "ingest", *files, *job.options.split(), "--workers", WORKERS, "-o", output)
    chains = [partial(in_pairs, cdo_commands(job, chain, runs, folder), folder) for chain in job.chains]
    measures = {
        "mme": partial(run_command, *command, env=ENVIRONMENT),
        "cdo": min(chains, key=lambda chain: chain().wall) if len(chains) > 1 else chains[0],
        "limit": partial(in_pairs, reading_commands(job, archive, runs, folder), folder),
    }
    ours, cdo, limit = best_in_turns(measures, repeats).values()
    # Unweighted months differ from weighted ones by a tenth of a degree.
    if not (difference := difference_from_cdo(output, folder / "cdo-0.nc")) < 0.3:
        sys.exit(f"{job.title}: mme and CDO differ by {difference:.3g} K")
    size = round(sum(path.stat().st_size for path in files) / 1e9, 1)
    times = (ours.wall, cdo.wall, limit.wall, cdo.wall / ours.wall, ours.wall / limit.wall, ours.peak_mb)
    row = (job.title, archive.name.partition("-")[2], size, *times)
    print(*(f"{cell:.3g}" if isinstance(cell, float) else cell for cell in row), file=sys.stderr)
    return row


def memory(folder):
    rows = []
    for title, per_day, years in (("daily", 1, 4), ("daily", 1, 40), ("hourly", 24, 2)):
        write_file(folder / "long.nc", (72, 144), np.arange(365 * years * per_day + 1) / per_day)
        cost = run_command(*MME, "ingest", folder / "long.nc", "--grid", 5, "-o", folder / "ensemble.nc")
        rows.append((title, years, 365 * years * per_day * 72 * 144 * 4 / 1e6, cost.cpu, cost.peak_mb))
    print_table(("steps", "years", "values, MB", "CPU s", "peak MB"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--archive", type=Path, help="folder in which to keep the archives")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sizes", nargs="+", choices=list(MEMBERS), default=list(MEMBERS), help="in GB")
    parser.add_argument("--only", default="", help="archives with this in their name, as in daily-plain")
    parser.add_argument("--memory", action="store_true", help="show peak memory on long files instead")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, rows = Path(name), []
        if arguments.memory:
            return memory(scratch)
        folder = (arguments.archive or scratch).absolute()
        for archive, jobs in (case for case in CASES if arguments.only in case[0].name):
            for size in arguments.sizes:
                runs = run_files(folder, archive, MEMBERS[size])
                os.sync()
                rows += [compare(job, archive, runs, scratch, arguments.repeats) for job in jobs]
            for path in (folder / archive.name).glob("*_r[3-9]i*" if arguments.archive else "*"):
                path.unlink()
    header = ("job", "files", "GB", "mme, s", "CDO, s", "limit, s", "CDO / mme", "mme / limit", "peak MB")
    return print_table(header, rows)


if __name__ == "__main__":
    main()
