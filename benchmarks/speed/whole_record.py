"""The smooth mimic and its posterior beside the same algebra in dense matrices, checked to agree."""

import warnings

import numpy as np

import mme
from benchmarks.made.related_ensemble import related_ensemble
from benchmarks.measure import print_table, timed
from benchmarks.peers import dense_curves

BOXES, LOOPED = 2592, 5
PERIODS = {"historical": "1995-2014", "future": "2080-2099"}


def main() -> None:
    ensemble, covariate = related_ensemble(models=40, boxes=BOXES, years=(1850, 2099))
    model, year = np.unique(ensemble["model"], return_inverse=True)[1], ensemble["year"].values

    def dense(box: int) -> np.ndarray:
        series = [
            values
            for one in (ensemble.isel(region=box), covariate.isel(region=0))
            for values in (one["simulated"].values, one["observed"].values[0])
        ]
        baseline = (year >= 1995) & (year <= 2014)
        return dense_curves.posterior(*series, model, np.unique(model) // 2, baseline, absolute=True)[0]

    fit, fitting = timed(lambda: mme.fit(ensemble, covariate=covariate, workers=1, **PERIODS), 3)
    posterior, projecting = timed(lambda: mme.project(fit, workers=1), 3)
    theirs, loop = timed(lambda: [dense(box) for box in range(LOOPED)], 3)
    np.testing.assert_allclose(posterior["anomaly_mean"].values[:, :LOOPED].T, theirs, atol=1e-4)
    costs = [1e3 * seconds for seconds in (fitting.cpu / BOXES, projecting.cpu / BOXES, loop.cpu / LOOPED)]
    print_table(
        ("", "fit, CPU ms a box", "project", "dense algebra", "times faster"),
        [("40 models, 79 runs, 250 years", *costs, costs[2] / sum(costs[:2]))],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    main()
