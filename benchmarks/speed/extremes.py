"""The gev mimic and its posterior beside SciPy's fits and a Metropolis chain, on the same synthetic data."""

import warnings

import numpy as np

import mme
from benchmarks.made.extreme_ensemble import PERIODS, extreme_ensemble
from benchmarks.measure import print_table, timed
from benchmarks.peers.plain_extremes import return_level_draws

BOXES, LOOPED, STEPS = 300, 3, 20_000


def main() -> None:
    ensemble, covariate = extreme_ensemble(models=30, boxes=BOXES)
    options = {"mimic": "gev", "workers": 1, **PERIODS}
    rows = []
    for title, guide in (("with a covariate", covariate), ("with none", None)):
        fit, fitting = timed(lambda g=guide: mme.fit(ensemble, covariate=g, **options), 3)
        posterior, projecting = timed(lambda f=fit: mme.project(f, return_period=50, workers=1), 3)
        rows.append((f"mme, {title}", 1e3 * (fitting.cpu + projecting.cpu) / BOXES))

    def looped(box: int) -> np.ndarray:
        here, own = ensemble.isel(region=box), fit["own_covariate"].values[:, box]
        future, rng = own[ensemble["year"].values >= 2080].mean(), np.random.default_rng(box)
        series = here["simulated"].values, here["model"].values, here["observed"].values[0]
        return np.quantile(return_level_draws(*series, own, future, 50, STEPS, rng), [0.05, 0.5, 0.95])

    theirs, loop = timed(lambda: [looped(box) for box in range(LOOPED)])
    rows.append(("SciPy and Metropolis", 1e3 * loop.cpu / LOOPED))
    print_table(
        ("30 models, 60 runs, 149 years", "CPU ms a box", "times faster"),
        [(title, cost, rows[-1][1] / cost) for title, cost in rows],
    )
    ours = posterior["future_return_level_quantile"].sel(return_period=50, quantile=[0.05, 0.5, 0.95])
    print_table(
        ("future 50-year level: 5, 50 and 95 %", "mme", "the loop"),
        [(box, ours.values[:, box].round(1), theirs[box].round(1)) for box in range(LOOPED)],
    )
    print(f"Effective draws in the median box: {posterior['effective_draws'].median():.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    main()
