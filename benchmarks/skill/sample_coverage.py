"""How often the 90 % intervals cover the known truth of synthetic archives, by the number of models."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import mme
from benchmarks.measure import print_table

MIMICS = ("mean", "linear")


def coverage(variable: str, models: int, seeds: int, **options: object) -> tuple[np.ndarray, np.ndarray]:
    """The rate for each mimic, then for the last with --count-models, and their standard errors.

    Boxes share errors, so archives are the replicates.
    """
    rates = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as scratch:
            # On much coarser grids, regridding errors would swamp the differences between the models.
            size = {"models": models, "runs": 2, "resolution": 5, "years": "1981-2099"} | options
            folder = mme.sample(Path(scratch), variables=variable, seed=seed, **size)
            truth = xr.load_dataset(folder / "truth.nc")
            where = {"obs": folder / "observations", "season": truth.season, "grid": folder / "truth.nc"}
            ensemble = mme.ingest(folder / "models", families=folder / "families.csv", workers=1, **where)
        change = truth[f"{variable}_change"].values
        periods = {"historical": truth.historical, "future": truth.future}
        fits = [mme.fit(ensemble, mimic=mimic, **periods) for mimic in MIMICS]
        for posterior in (*map(mme.project, fits), mme.project(fits[-1], count_models=True)):
            low, high = posterior.change_quantile.sel(quantile=[0.05, 0.95]).values
            rates.append(((low < change) & (change < high)).mean())
    by_seed = np.reshape(rates, (seeds, -1))
    return by_seed.mean(axis=0), by_seed.std(axis=0, ddof=1) / np.sqrt(seeds)


def row(variable: str, models: int, design: str, seeds: int) -> tuple[object, ...]:
    found = zip(*coverage(variable, models, seeds, design=design), strict=True)
    return f"`{variable}`, {models} models, {design}", *(f"{rate:.2f} ± {error:.2f}" for rate, error in found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    cases = [("tas", count, "families") for count in (8, 20, 50)]
    cases += [("pr", 8, "families"), ("pr", 20, "families"), ("tas", 12, "gcm-rcm")]
    seeds = int(sys.argv[1]) if sys.argv[1:] else 80
    header = ("sample", *(f"`{name}`" for name in MIMICS), "`linear`, `--count-models`")
    print_table(header, (row(*case, seeds) for case in cases))
