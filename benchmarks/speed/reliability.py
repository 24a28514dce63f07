"""The Tebaldi-Smith samplers beside JAGS, and their convergence by default, on the real data.

Effective draws are the smaller of the bulk and tail sizes of the change. Our time is all of `mme.project`
with its defaults, once the kernels are compiled, on copies of the boxes that JAGS gets.
"""

import sys
import warnings
from functools import partial

import numpy as np
import xarray as xr

import mme
from benchmarks.measure import print_table, shared_folder, timed
from benchmarks.peers import jags, reliability_jags
from mme.formats.space import region_space
from mme.formats.status import Status
from mme.sampling.diagnostics import diagnose

PERIODS = {"historical": "1981-2020", "future": "2080-2099"}
BOXES, REGIONS = 10, 22


def real_fits():
    data = shared_folder() / "data"
    arctic, means = data / "arctic-cmip5", data / "global-cmip5"
    tas = mme.ingest(means / "tas.csv", obs=means / "hadcrut4.csv", scenario="rcp85")
    pr = mme.ingest(means / "pr.csv", scenario="rcp85", units="mm/day")
    grid = mme.fit(mme.ingest(arctic / "models", obs=arctic / "reanalyses", domain="arctic"))
    return grid, *(mme.fit(ensemble, mimic="decadal", **PERIODS) for ensemble in (tas, pr))


def as_regions(fit, boxes):
    """Some boxes of a fit, which may repeat."""
    dims = fit["cell_area"].dims
    places = np.unravel_index(boxes, fit["cell_area"].shape)
    chosen = fit.drop_vars(["lat_bnds", "lon_bnds", "cell_area"], errors="ignore").drop_vars(dims)
    chosen = chosen.isel({dim: xr.Variable("region", place) for dim, place in zip(dims, places, strict=True)})
    return chosen.merge(region_space([f"box {n}" for n in range(len(boxes))]))


def effective(draws):
    """Summed over the last axis of (chain, draw, box)."""
    return diagnose(draws[None]).ess.sum()


def compare(method, title, fits, peer_runs, **options):
    project = partial(mme.project, fits, method=method, save_draws=True, workers=1, **options)
    posterior, cost = timed(project, repeats=2)
    # Saved draws are thinned in a box that ran on, and `ess` is the worst quantity's: both are lower bounds.
    ours = np.maximum(diagnose(posterior["change_draws"].values[None]).ess[0], posterior["ess"].values)
    runs = [run(only_change=True) for run in peer_runs]
    theirs = np.concatenate([draws["change"] for draws, _ in runs], axis=-1)
    rates = ours.sum() / cost.cpu, effective(theirs) / sum(cpu for _, cpu in runs)
    first = posterior.isel(region=slice(theirs.shape[-1]))
    apart = np.abs(first["change_mean"].values - theirs.mean(axis=(0, 1))) / first["change_sd"].values
    return method, title, *rates, rates[0] / rates[1], apart.max()


def beside_jags(grid, tas, pr):
    places = np.random.default_rng(0).choice(grid["cell_area"].size, REGIONS, replace=False)
    for method, hierarchical in (("rea", False), ("rea-hierarchical", True)):
        peer = partial(reliability_jags.one_region, hierarchical=hierarchical, draws=10_000)
        runs = [partial(peer, as_regions(grid, [box])) for box in places[:BOXES]]
        yield compare(method, f"{BOXES} Arctic boxes", as_regions(grid, np.tile(places[:BOXES], 30)), runs)
        yield compare(method, "global mean", as_regions(tas, [0] * 100), [partial(peer, tas)])
    regions = as_regions(grid, places)
    runs = [partial(reliability_jags.all_regions, regions, draws=3000)]
    yield compare("rea-regions", f"{REGIONS} Arctic boxes", regions, runs)
    runs = [partial(reliability_jags.bivariate, [tas, pr], draws=4000)]
    yield compare("rea-bivariate", "global mean", [as_regions(fit, [0] * 20) for fit in (tas, pr)], runs)


def by_default(grid, tas, pr):
    cases = [(method, "Arctic", grid) for method in ("rea", "rea-hierarchical", "rea-regions")]
    cases += [
        ("rea", "global", tas),
        ("rea-hierarchical", "global", tas),
        ("rea-bivariate", "global", [tas, pr]),
    ]
    for method, title, fits in cases:
        posterior, cost = timed(partial(mme.project, fits, method=method))
        converged = (
            f"{int((posterior['status'] != Status.NOT_CONVERGED).sum())} of {posterior['status'].size}"
        )
        yield (
            method,
            title,
            converged,
            f"{posterior['rhat'].max():.4f}",
            round(posterior["ess"].min().item()),
            cost.cpu,
        )


if __name__ == "__main__":
    if jags.MISSING:
        sys.exit(jags.REASON)
    warnings.simplefilter("ignore", mme.MmeWarning)
    fitted = real_fits()
    header = ("method", "data", "mme, draws/s", "JAGS, draws/s", "ratio", "means apart, sd")
    print_table(header, beside_jags(*fitted))
    print_table(("method", "data", "converged", "largest R-hat", "least ESS", "CPU-s"), by_default(*fitted))
