"""`fit` plus `project` beside the usual script: statsmodels and numpy in a loop over boxes.

The loop is timed on a few boxes and scaled up. Both give the poor man's posterior, and are checked to agree.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import statsmodels.api as sm
import xarray as xr
from scipy.linalg import block_diag

import mme
from benchmarks.made.usual_ensemble import PERIODS, write_ensemble
from benchmarks.measure import MME, print_table, run_command, timed

LOOPED_BOXES = 40
TO_CHANGES = np.kron([[1, 0], [-1, 1]], np.eye(3))


def describe(runs: np.ndarray, year: np.ndarray, period: str) -> tuple[np.ndarray, np.ndarray]:
    first, last = map(int, period.split("-"))
    inside = (year >= first) & (year <= last)
    time = np.tile(year[inside] - (first + last) / 2, len(runs))
    ols = sm.OLS(runs[:, inside].ravel(), sm.add_constant(time)).fit()
    return np.append(ols.params, np.log(ols.scale)), block_diag(ols.cov_params(), 2 / ols.df_resid)


def one_box(simulated: np.ndarray, observed: np.ndarray, model: np.ndarray, year: np.ndarray) -> np.ndarray:
    estimates, covs = [], []
    for name in np.unique(model):
        past, future = (describe(simulated[model == name], year, period) for period in PERIODS.values())
        estimates.append(TO_CHANGES @ np.concatenate([past[0], future[0]]))
        covs.append(TO_CHANGES @ block_diag(past[1], future[1]) @ TO_CHANGES.T)
    seen, seen_cov = describe(observed, year, PERIODS["historical"])
    precisions = np.linalg.inv(np.cov(np.transpose(estimates)) + covs)
    centre_cov = np.linalg.inv(precisions.sum(axis=0))
    centre = centre_cov @ np.einsum("mij,mj->i", precisions, estimates)
    omega = np.mean(estimates, axis=0)[:3] - seen
    cov = centre_cov + np.kron(np.eye(2), np.outer(omega, omega))
    return centre + cov[:, :3] @ np.linalg.solve(cov[:3, :3] + seen_cov, seen - centre[:3])


def main(folder: Path) -> None:
    path = write_ensemble(folder / "ensemble.nc", models=30, runs=60)
    ensemble = xr.load_dataset(path)
    simulated, observed = (ensemble[name].values[:, :, 0] for name in ("simulated", "observed"))
    model, year = ensemble.model.values, ensemble.year.values
    looped, loop = timed(
        lambda: [one_box(simulated[..., b], observed[..., b], model, year) for b in range(LOOPED_BOXES)], 3
    )
    loop_seconds = loop.wall * ensemble.cell_area.size / LOOPED_BOXES
    rows: list[tuple[object, ...]] = [("loop over boxes", loop_seconds, 1.0, "")]
    for method in ("poor-mans", "coexchangeable"):
        posterior, cost = timed(lambda m=method: mme.project(mme.fit(ensemble, **PERIODS), method=m), 5)
        if method == "poor-mans":
            np.testing.assert_allclose(posterior.tau[:, 0, :LOOPED_BOXES].T, looped, atol=1e-8)
        rows.append((f"`mme.fit` + `mme.project`, {method}", cost.wall, loop_seconds / cost.wall, ""))
    periods = [f"--{name}={period}" for name, period in PERIODS.items()]
    costs = [
        run_command(*MME, "fit", path, *periods, "-o", folder / "fit.nc"),
        run_command(*MME, "project", folder / "fit.nc", "-o", folder / "posterior.nc"),
    ]
    seconds, peak = sum(cost.wall for cost in costs), max(cost.peak_mb for cost in costs)
    rows.append(("the two commands, with start-up and files", seconds, loop_seconds / seconds, peak))
    print_table(("2,592 boxes, 30 models, 60 runs", "seconds", "times faster", "peak MB"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
