"""`gaussian-bayes` and `full-bayes` beside JAGS, on the global means of Demetriou's thesis.

With --grid, also the time and memory of the three methods on 2,592 synthetic boxes with 30 models.
"""

import argparse
import csv
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import mme
from benchmarks.measure import MME, print_table, run_command, shared_folder, timed
from benchmarks.peers import jags
from benchmarks.peers.wishart_in_jags import sample_in_jags
from mme.methods.discrepancy.scales import ScaleOptions, ScaleSource
from mme.methods.gaussian.spread import Spread
from mme.sampling.diagnostics import diagnose

THESIS = {"centred": True, "earlier": "1860-1920"}
DRAWS_PER_CHAIN = {"gaussian-bayes": 1500, "full-bayes": 4000}
COPIES = 200


def thesis_fit():
    data = shared_folder() / "data/global-cmip5"
    with (data / "families.csv").open() as table:
        models = [row["model"] for row in csv.DictReader(table)]
    ensemble = mme.ingest(data / "tas.csv", obs=data / "hadcrut4.csv", scenario="rcp85", models=models)
    return mme.fit(ensemble, historical="1986-2005", future="2016-2035").load()


def effective_draws(draws):
    """Of independent runs (run, chain, draw): the lesser of their own estimate and their scatter's."""
    scores = stats.norm.ppf(stats.rankdata(draws) / (draws.size + 1)).reshape(len(draws), -1)
    return min(diagnose(draws[..., None]).bulk_ess.mean(), 1 / scores.mean(axis=1).var(ddof=1))


def against_jags(fit, method):
    """Both keep as many draws. Our time is all of `project`, while JAGS is handed the prior scales."""
    copies = fit.isel(region=np.zeros(COPIES, int)).assign_coords(region=[str(n) for n in range(COPIES)])
    mme.project(fit, method=method, **THESIS)
    options = {"draws": 4 * DRAWS_PER_CHAIN[method], "save_draws": True, "workers": 1, **THESIS}
    posterior, cost = timed(lambda: mme.project(copies, method=method, **options))
    ours = posterior["change_draws"].transpose("region", ...).values

    source, models = (
        ScaleSource.of(fit, ScaleOptions(**THESIS), method),
        Spread.of(fit["estimate"].values[None, ..., 0]),
    )
    earlier = (field.values[None, ..., 0] for field in source.inputs(fit).values())
    spread_cov, discrepancy_cov, _ = source(models.cov, models.present, *earlier)
    box = fit.isel(region=0)
    draws, cpu = sample_in_jags(
        method, box, spread_cov[0], discrepancy_cov[0], draws=DRAWS_PER_CHAIN[method], warmup=200
    )
    theirs = draws[..., 3]
    rates = effective_draws(ours) * COPIES / cost.cpu, diagnose(theirs[None, ..., None]).bulk_ess.item() / cpu
    quantiles = [", ".join(f"{q:.2f}" for q in np.quantile(d, [0.05, 0.5, 0.95])) for d in (ours, theirs)]
    return [method, *rates, rates[0] / rates[1], *quantiles]


def on_a_grid():
    sys.path.append(str(Path(__file__).parents[2] / "tests"))
    from toy import PERIODS, toy_ensemble

    with tempfile.TemporaryDirectory() as name:
        fit, posterior = Path(name) / "fit.nc", Path(name) / "posterior.nc"
        mme.save(mme.fit(toy_ensemble(models=30, shape=(18, 144)), **PERIODS), fit)
        for method in ("grouped", *DRAWS_PER_CHAIN):
            cost = run_command(*MME, "project", fit, "--method", method, "-o", posterior)
            with xr.open_dataset(posterior) as result:
                worst = (
                    [f"{result['rhat'].max():.4f}", f"{result['ess'].min():.0f}"]
                    if "ess" in result
                    else ["", ""]
                )
                yield [method, cost.cpu, cost.peak_mb, int((result["status"] == 0).sum()), *worst]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", action="store_true")
    settings = parser.parse_args()
    if jags.MISSING:
        sys.exit(jags.REASON)
    warnings.simplefilter("ignore", mme.MmeWarning)
    fit = thesis_fit()
    header = [
        "method",
        "effective draws per CPU-second",
        "JAGS",
        "ratio",
        "5, 50, 95 % of the change",
        "JAGS",
    ]
    print_table(header, (against_jags(fit, method) for method in DRAWS_PER_CHAIN))
    if settings.grid:
        print_table(
            ["method", "CPU-seconds", "peak MB", "boxes ok", "largest R-hat", "least ESS"], on_a_grid()
        )


if __name__ == "__main__":
    main()
