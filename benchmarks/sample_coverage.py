"""How often the 90 % intervals cover the known truth of synthetic archives, by the number of models."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from measure import print_table

import mme

MIMICS = ("mean", "linear")


def coverage(variable: str, models: int, seeds: int, **options: object) -> tuple[np.ndarray, np.ndarray]:
    """The rate for each mimic, and its standard error. Boxes share errors, so archives are the replicates."""
    rates = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as scratch:
            size = {"models": models, "runs": 2, "resolution": 22.5, "years": "1981-2099"} | options
            folder = mme.sample(Path(scratch), variables=variable, seed=seed, **size)
            truth = xr.load_dataset(folder / "truth.nc")
            where = {"obs": folder / "observations", "season": truth.season, "grid": folder / "truth.nc"}
            ensemble = mme.ingest(folder / "models", workers=1, **where)
        change = truth[f"{variable}_change"].values
        for mimic in MIMICS:
            fit = mme.fit(ensemble, mimic=mimic, historical=truth.historical, future=truth.future)
            low, high = mme.project(fit).change_quantile.sel(quantile=[0.05, 0.95]).values
            rates.append(((low < change) & (change < high)).mean())
    by_seed = np.reshape(rates, (seeds, len(MIMICS)))
    return by_seed.mean(axis=0), by_seed.std(axis=0, ddof=1) / np.sqrt(seeds)


def row(variable: str, models: int, seeds: int) -> tuple[object, ...]:
    cells = (
        f"{rate:.2f} ± {error:.2f}" for rate, error in zip(*coverage(variable, models, seeds), strict=True)
    )
    return variable, models, *cells


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    cases = [("tas", 8), ("tas", 20), ("tas", 50), ("pr", 8), ("pr", 20)]
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    print_table(
        ("variable", "models", *(f"`{name}`" for name in MIMICS)), (row(*case, seeds) for case in cases)
    )
