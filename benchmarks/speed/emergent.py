"""`emergent` beside JAGS on boxes of the real Arctic data, and then on all of them."""

import tempfile
import warnings
from pathlib import Path
from statistics import harmonic_mean

import numpy as np
import xarray as xr

import mme
from benchmarks.measure import MME, print_table, run_command, shared_folder, timed
from benchmarks.peers import jags
from benchmarks.peers.emergent_jags import emergent_in_jags
from mme.sampling.diagnostics import diagnose

QUANTITIES = ("change", "slope", "historical")
BOXES = (
    (81.25, 38.75),
    (76.25, -93.75),
    (76.25, -111.25),
    (51.25, -1.25),
    (78.75, 31.25),
    (56.25, -31.25),
    (73.75, -148.75),
)
COPIES = 60


def least_ess(draws):
    """The smallest bulk or tail effective sample size of some arrays (chain, draw)."""
    return float(diagnose(np.stack(draws, axis=-1)[None]).ess.min())


def jags_rate(box, modules):
    run = emergent_in_jags(box, QUANTITIES, draws=10_000, modules=modules)
    return least_ess([run.draws[name] for name in QUANTITIES]) / run.cpu


def best_rates(fit, latitude, longitude):
    """The better of two turns each, taken alternately. JAGS has its block samplers in the second."""
    box = fit.sel(lat=latitude, lon=longitude)
    turns = [(our_rate(fit, latitude, longitude), jags_rate(box, modules)) for modules in ((), ("glm",))]
    return np.max(turns, axis=0).tolist()


def our_rate(fit, latitude, longitude):
    """All of `project` is timed, with its diagnostics, its summaries and its second run for ``sd_ratio``.

    Copies of the box, each with its own random numbers, share the cost of setting up.
    """
    copies = fit.sel(lat=[latitude], lon=[longitude] * COPIES)
    posterior, cost = timed(lambda: mme.project(copies, method="emergent", scheduler="synchronous"))
    return float(posterior["ess"].sum()) / cost.cpu


def main():
    warnings.simplefilter("ignore", mme.MmeWarning)
    data = shared_folder() / "data/arctic-cmip5"
    if jags.MISSING:
        raise SystemExit(jags.REASON)
    with tempfile.TemporaryDirectory() as name:
        fit_path, output = Path(name, "fit.nc"), Path(name, "posterior.nc")
        fit = mme.fit(mme.ingest(data / "models", obs=data / "reanalyses", domain="arctic"))
        mme.save(fit, fit_path)
        rates = [(box, *best_rates(fit, *box)) for box in BOXES]
        # The harmonic mean is the rate at which all the boxes reach one effective sample size.
        rates.append(("all seven", *map(harmonic_mean, list(zip(*rates, strict=True))[1:])))
        print_table(
            ("box (lat, lon)", "mme: effective draws per CPU-second", "JAGS", "ratio"),
            [(box, ours, theirs, ours / theirs) for box, ours, theirs in rates],
        )
        cost = run_command(*MME, "project", fit_path, "--method", "emergent", "-o", output)
        posterior = xr.load_dataset(output)
    converged = 100 * float(((posterior["rhat"] < 1.01) & (posterior["ess"] >= 400)).mean())
    print_table(
        ("boxes", "converged (%)", "wall (s)", "CPU (s)", "peak (MB)"),
        [(posterior["ess"].size, converged, *cost)],
    )


if __name__ == "__main__":
    main()
