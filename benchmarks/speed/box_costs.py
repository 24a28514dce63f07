"""CPU time for a box of every mimic and method, and the wait for the compiler on its first use.

Each version runs in a process of its own, from an empty cache of kernels, and they take turns. A kernel
that several rows share is compiled in the first of them.
"""

import argparse
import os
import sys
import tempfile
import warnings
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measure import print_table, timed

# The workers import this module too, and must choose their mme before they load it.

LARGE, SMALL = (18, 144), (4, 16)


class Fit(NamedTuple):
    ensemble: Path
    mimic: str
    historical: str = "1981-2020"
    future: str = "2080-2099"


class Case(NamedTuple):
    fits: tuple[Fit, ...]
    method: str | None = None
    """None to time the fit."""


def cases(folder: Path) -> dict[str, Case]:
    from benchmarks.made.usual_ensemble import write_ensemble
    from mme.methods.registry import METHODS, mimics_for
    from mme.mimics.registry import MIMICS

    large, small = (write_ensemble(folder / f"{shape[0]}.nc", shape=shape) for shape in (LARGE, SMALL))
    rain = write_ensemble(folder / "rain.nc", shape=SMALL, kind="precipitation")
    long = write_ensemble(folder / "long.nc", shape=SMALL, first_year=1850)
    yearly = [name for name in MIMICS if name != "harmonic"]
    fits = {name: Fit(large if name in ("mean", "linear", "decadal") else small, name) for name in yearly}
    found = {f"fit {name}": Case((fit,)) for name, fit in fits.items()}
    special = {
        "revised": (Fit(long, "linear", "1986-2005", "2016-2035"),),
        "rea-bivariate": (Fit(small, "decadal"), Fit(rain, "decadal")),
    }
    for name, method in METHODS.items():
        usual = Fit(small if method.costly else large, "linear")
        fit = usual if "linear" in mimics_for(name) else fits[mimics_for(name)[0]]
        found[name] = Case(special.get(name, (fit,)), name)
    for name, fit in fits.items():
        if fit.ensemble == small:
            found[f"coexchangeable on {name}"] = Case((fit,), "coexchangeable")
    return found


def become(version: str, kernels: Path) -> None:
    os.environ |= {"NUMBA_CACHE_DIR": str(kernels), "MME_QUIET": "1"}
    warnings.simplefilter("ignore")
    if version == "plain":
        import numba

        numba.__version__ = "99.0"
    elif version != "this":
        sys.path.insert(0, version)


def fit_anew(fit: Fit) -> Any:
    import mme

    return mme.fit(
        loaded(fit.ensemble), mimic=fit.mimic, historical=fit.historical, future=fit.future, workers=1
    )


fitted = cache(fit_anew)


@cache
def loaded(path: Path) -> Any:
    import xarray as xr

    return xr.load_dataset(path)


def cost(case: Case) -> tuple[float, int]:
    """CPU seconds and boxes."""
    import mme

    boxes = loaded(case.fits[0].ensemble).cell_area.size
    if case.method is None:
        return timed(lambda: fit_anew(case.fits[0]))[1].cpu, boxes
    fits = [fitted(fit) for fit in case.fits]
    return timed(lambda: mme.project(fits, method=case.method, workers=1))[1].cpu, boxes


def row(case: Case, pools: Mapping[str, ProcessPoolExecutor], repeats: int) -> list[float]:
    turns: dict[str, list[float]] = {version: [] for version in pools}
    for _ in range(1 + repeats):
        for version, pool in pools.items():
            outcome = pool.submit(cost, case)
            # An older version may lack the step.
            if version not in ("this", "plain") and outcome.exception():
                turns[version].append(float("nan"))
            else:
                seconds, boxes = outcome.result()
                turns[version].append(seconds)
    return [cell for one in turns.values() for cell in (1e3 * min(one) / boxes, round(one[0] - min(one), 1))]


def main(folder: Path, versions: list[str], steps: list[str], repeats: int) -> None:
    pools = {
        version: ProcessPoolExecutor(1, get_context("spawn"), become, (version, folder / f"kernels-{number}"))
        for number, version in enumerate(versions)
    }
    chosen = {name: case for name, case in cases(folder).items() if not steps or name in steps}
    print_table(
        ["30 models, 100 runs", *(f"{one}, {what}" for one in versions for what in ("ms a box", "wait, s"))],
        ([name, *row(case, pools, repeats)] for name, case in chosen.items()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", help="The rows to measure; by default, all.")
    parser.add_argument("--plain", action="store_true", help="Also measure without mme/shortcuts.py.")
    parser.add_argument(
        "--beside", metavar="FOLDER", help="As made by pip install --no-deps --target FOLDER."
    )
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    others = ["plain"] * given.plain + [given.beside] * bool(given.beside)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), ["this", *others], given.steps, given.repeats)
