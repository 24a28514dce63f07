"""CPU time per box of every mimic and method, and what that implies for a global quarter-degree grid."""

import tempfile
import warnings
from pathlib import Path

import xarray as xr

import mme
from benchmarks.made.usual_ensemble import PERIODS, write_ensemble
from benchmarks.measure import print_table, timed
from mme.methods.registry import METHODS

QUARTER_DEGREE = 1440 * 720
NEAR_FUTURE = {"historical": "1986-2005", "future": "2016-2035"}


def row(name: str, seconds: float, result: xr.Dataset) -> tuple[object, ...]:
    boxes = result.cell_area.size
    size = sum(field.nbytes for field in result.data_vars.values() if field.ndim > 1 and "lat" in field.dims)
    return (
        name,
        1e3 * seconds / boxes,
        seconds / boxes * QUARTER_DEGREE / 3600,
        size / boxes * QUARTER_DEGREE / 1e9,
    )


def main(folder: Path) -> None:
    def ensemble(shape: tuple[int, int], **options: object) -> xr.Dataset:
        return xr.load_dataset(write_ensemble(folder / "ensemble.nc", shape=shape, **options))

    large, small, rows = ensemble((18, 144)), ensemble((8, 16)), []
    for mimic in ("mean", "linear", "decadal", "state-space"):
        source = small if mimic == "state-space" else large
        fit, cost = timed(lambda s=source, m=mimic: mme.fit(s, mimic=m, workers=1, **PERIODS), 2)
        rows.append(row(f"fit, {mimic}", cost.cpu, fit))
    linear, few = mme.fit(large, **PERIODS), mme.fit(small, **PERIODS)
    special = {
        "revised": [mme.fit(ensemble((8, 16), first_year=1850), **NEAR_FUTURE)],
        "rea-bivariate": [
            mme.fit(one, mimic="decadal", **PERIODS)
            for one in (small, ensemble((8, 16), kind="precipitation"))
        ],
        "shared-drift": [fit],
    }
    cases = [
        (name, name, special.get(name, [few if entry.costly else linear])) for name, entry in METHODS.items()
    ]
    for title, method, fits in [*cases, ("coexchangeable, on state-space", "coexchangeable", [fit])]:
        posterior, cost = timed(lambda f=fits, m=method: mme.project(f, method=m, workers=1), 2)
        rows.append(row(title, cost.cpu, posterior))
    print_table(("30 models, 100 runs", "CPU ms a box", "core-hours at 0.25 degrees", "output, GB"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
