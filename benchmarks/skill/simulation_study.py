"""The simulation study of Demetriou (2015, 5.2), sets A and B, beside her Tables 5.5, 5.6, 5.11 and 5.12.

Synthetic ensembles with families are analysed with groups (G), as `grouped` does, and without (NG), as
`poor-mans` does. Both are given the true Lambda and J, and the real climate's descriptors are zero.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.measure import print_table
from mme.arrays import apply, diagonal, inverse
from mme.methods.discrepancy.tree import Tree, estimate_covariances, pass_up
from mme.methods.gaussian.plug_in import Gaussian, consensus, plug_in_posterior
from mme.methods.gaussian.spread import Spread

SIZE, NOISE, THESIS_RUNS = 6, 0.1, 1000


class Result(NamedTuple):
    historical_length: float
    """Of the 95 % interval, averaged over the three components, as is the next."""
    change_length: float
    coverage_95: float
    """Of the region for all six components, as is the next."""
    coverage_99: float


class Scenario(NamedTuple):
    discrepancy: float
    """Lambda, like xi below, is this multiple of C = I."""
    within: float
    sizes: tuple[int, ...]
    dof: int
    thesis: tuple[tuple[float, ...], tuple[float, ...]]
    """Her `Result` with groups and without."""


TENS = (10,) * 10
SCENARIOS = {
    "A1": Scenario(10, 0.1, TENS, 100, ((1.23, 12.45, 0.94, 0.99), (1.23, 12.40, 0.94, 0.99))),
    "A2": Scenario(10, 1, TENS, 100, ((1.23, 12.46, 0.95, 0.99), (1.23, 12.40, 0.95, 0.99))),
    "A3": Scenario(10, 10, TENS, 100, ((1.23, 12.52, 0.95, 0.99), (1.23, 12.46, 0.95, 0.99))),
    "A4": Scenario(1, 0.1, TENS, 100, ((1.19, 4.11, 0.94, 0.99), (1.18, 3.94, 0.93, 0.98))),
    "A5": Scenario(1, 1, TENS, 100, ((1.19, 4.13, 0.95, 0.99), (1.18, 3.96, 0.93, 0.98))),
    "A6": Scenario(1, 10, TENS, 100, ((1.19, 4.31, 0.95, 0.99), (1.19, 4.13, 0.94, 0.99))),
    "A7": Scenario(0.1, 0.1, TENS, 100, ((1.00, 1.71, 0.90, 0.97), (0.90, 1.31, 0.75, 0.89))),
    "A8": Scenario(0.1, 1, TENS, 100, ((1.01, 1.74, 0.89, 0.97), (0.92, 1.36, 0.76, 0.91))),
    "A9": Scenario(0.1, 10, TENS, 100, ((1.07, 2.12, 0.91, 0.97), (1.02, 1.79, 0.88, 0.95))),
    "B1": Scenario(0.1, 0.1, TENS, 10, ((1.00, 1.72, 0.91, 0.98), (0.90, 1.31, 0.77, 0.91))),
    "B2": Scenario(0.1, 0.1, (5,) * 6, 100, ((1.03, 1.89, 0.81, 0.91), (0.94, 1.45, 0.68, 0.83))),
    "B3": Scenario(0.1, 0.1, (3,) * 10, 100, ((1.01, 1.74, 0.91, 0.96), (0.95, 1.46, 0.84, 0.93))),
    "B4": Scenario(
        0.1, 0.1, (2, 2, 2, 2, 3, 3, 3, 3, 5, 5), 100, ((1.01, 1.74, 0.91, 0.98), (0.95, 1.46, 0.82, 0.93))
    ),
    "B5": Scenario(
        0.1, 0.1, (1, 1, 1, 1, 1, 3, 5, 5, 6, 6), 100, ((1.00, 1.72, 0.86, 0.96), (0.94, 1.45, 0.74, 0.89))
    ),
}


def simulate(scenario, runs, rng):
    """The posteriors with groups and without, for synthetic data drawn as in 5.2.1."""
    families, identity = len(scenario.sizes), np.eye(SIZE)
    family = np.repeat(np.arange(families), scenario.sizes)
    scale = (scenario.dof - SIZE - 1) * scenario.within * identity
    within = stats.invwishart.rvs(scenario.dof, scale, size=(runs, families), random_state=rng)
    omega = np.sqrt(scenario.discrepancy) * rng.normal(size=(runs, 1, SIZE))
    estimate = (omega + rng.normal(size=(runs, families, SIZE)))[:, family]
    estimate += apply(np.linalg.cholesky(within)[:, family], rng.normal(size=estimate.shape))
    estimate += np.sqrt(NOISE) * rng.normal(size=estimate.shape)
    observed = np.sqrt(NOISE) * rng.normal(size=(runs, SIZE // 2))

    J, tree = np.broadcast_to(NOISE * identity, (*estimate.shape, SIZE)), Tree.of([(str(f),) for f in family])
    centres = (
        Gaussian(*pass_up(estimate, J, tree, estimate_covariances(estimate, tree).levels)),
        consensus(estimate, Spread.of(estimate).cov[:, None] + J),
    )
    observed_J = J[:, 0, : SIZE // 2, : SIZE // 2]
    return [plug_in_posterior(c, scenario.discrepancy * identity, observed, observed_J) for c in centres]


def score(posterior):
    lengths = 2 * stats.norm.ppf(0.975) * np.sqrt(diagonal(posterior.cov)).reshape(-1, 2, SIZE // 2)
    distance = (posterior.mean * apply(inverse(posterior.cov), posterior.mean)).sum(axis=1)
    return Result(
        *lengths.mean(axis=(0, 2)), *np.mean(stats.chi2.cdf(distance, SIZE)[:, None] <= [0.95, 0.99], axis=0)
    )


def coverage_error(ours, theirs, runs):
    """The standard error of the difference between our coverage and hers."""
    pooled = (ours * runs + theirs * THESIS_RUNS) / (runs + THESIS_RUNS)
    return np.sqrt(pooled * (1 - pooled) * (1 / runs + 1 / THESIS_RUNS))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000, help="data sets in each scenario")
    parser.add_argument("--seed", type=int, default=0)
    settings = parser.parse_args()
    rng, rows, others = np.random.default_rng(settings.seed), [], []
    for name, scenario in SCENARIOS.items():
        posteriors = simulate(scenario, settings.runs, rng)
        for framework, posterior, thesis in zip(("G", "NG"), posteriors, scenario.thesis, strict=True):
            ours = score(posterior)
            gap = (ours[2] - thesis[2]) / coverage_error(ours[2], thesis[2], settings.runs)
            cells = [f"{mine:.2f} ({hers:.2f})" for mine, hers in zip(ours, thesis, strict=True)]
            rows.append([name, framework, *cells, f"{gap:+.1f}"])
            errors, sd = posterior.mean[:, SIZE // 2 :], np.sqrt(diagonal(posterior.cov))[:, SIZE // 2 :]
            covered = (np.abs(errors) <= stats.norm.ppf(0.975) * sd).mean()
            volume = np.linalg.det(posterior.cov).mean()
            others.append([name, framework, errors.mean(), np.sqrt((errors**2).mean()), covered, volume])
    print("The thesis's values are in brackets. The gap in 95 % coverage is in standard errors.\n")
    print_table(["", "", "historical length", "change length", "95 % region", "99 % region", "gap"], rows)
    print_table(["", "", "bias of change", "its RMSE", "its 95 % coverage", "mean det S"], others)


if __name__ == "__main__":
    main()
