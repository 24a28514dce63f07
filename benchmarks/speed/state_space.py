"""A whole state-space fit, beside statsmodels' Kalman filter on the full state with scipy's optimiser.

    python -m benchmarks.speed.state_space [--case exchangeable] [--case unequal-runs] [--case two-way]

Both sides start from the runs in memory and from the same first guess. The peer gets each model's mean
rather than every run, and the faster of statsmodels' two filters. It stops at the mode, where ours also
reduces the design, finds the Hessian, looks for a second peak, smooths and checks the residuals.
"""

import argparse
import os
from dataclasses import replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import optimize, stats
from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE, MEMORY_NO_LIKELIHOOD, KalmanFilter

from benchmarks.measure import print_table, shared_folder, timed
from benchmarks.peers.full_state import CASES, UK_PRIOR, Case, free_effects, full_system, read_case
from mme.statespace.fitting import fit_series
from mme.statespace.kalman.reduction import Design
from mme.statespace.priors import uk_temperature
from mme.statespace.problem import Model

TARGETS = dict(zip(CASES, (300, 300, 50), strict=True))


def our_fit(case: Case) -> tuple[np.ndarray, float]:
    fitted = fit_series(
        case.runs[None],
        case.observed[None],
        run_model=case.run_model,
        models=case.factors.shape[1],
        model=Model(Design(case.factors), case.forcing),
        beliefs=replace(uk_temperature(), initial_mean=case.answers["initial_mean"]),
    )
    assert fitted["converged"][0]
    return fitted["parameter_estimate"][0], fitted["log_posterior"][0]


class Peer:
    """The log posterior, by statsmodels. Every run of a reference case covers the same years."""

    def __init__(self, case: Case, *, univariate: bool) -> None:
        self.case, self.effects, self.calls = case, free_effects(case.factors, False), 0
        self.counts = np.bincount(case.run_model)
        means = np.array(
            [case.runs[case.run_model == model].mean(axis=0) for model in range(len(self.counts))]
        )
        years = np.isfinite(means[0]).sum()
        self.squares = np.nansum((case.runs - means[case.run_model]) ** 2)
        self.contrasts, self.jacobian = years * (self.counts - 1).sum(), years * np.log(self.counts).sum()
        system = full_system(UK_PRIOR[0], *self.effects)
        states = len(system.transition)
        self.filter = KalmanFilter(len(system.design), states, states // 3)
        self.filter.bind(np.asfortranarray(np.vstack([case.observed, means])))
        self.filter.filter_univariate = univariate
        self.filter.set_conserve_memory(MEMORY_CONSERVE & ~MEMORY_NO_LIKELIHOOD)
        self.filter["selection"] = np.eye(states)[:, 1::3]
        # Its transition at t leads to t + 1.
        forced = system.forced[..., None] * np.roll(case.forcing, -1)
        self.filter["transition"] = system.transition[..., None] + forced
        self.changing = np.nonzero(system.transition + np.eye(states, k=-3) * (np.arange(states) == 0))

    def log_posterior(self, theta: np.ndarray) -> float:
        self.calls += 1
        system, answers = full_system(theta, *self.effects), self.case.answers
        real_noise, model_noise = np.exp(theta[[1, 4]])
        self.filter["design"], self.filter["state_cov"] = system.design, system.drift_cov[1::3, 1::3]
        self.filter["obs_cov"] = np.diag([real_noise, *(model_noise / self.counts)])
        self.filter.transition[self.changing] = system.transition[self.changing][:, None]
        first = system.transition + self.case.forcing[0] * system.forced
        cov = answers["initial_variance"] * first @ system.initial_cov @ first.T + system.drift_cov
        self.filter.initialize_known(first[:, 0] * answers["initial_mean"], cov)
        within = self.contrasts * np.log(2 * np.pi * model_noise) + self.squares / model_noise + self.jacobian
        return self.filter.loglike() - within / 2 + stats.norm.logpdf(theta, *UK_PRIOR).sum()


def first_guess(case: Case) -> np.ndarray:
    theta = UK_PRIOR[0].copy()
    theta[[1, 4]] = [np.log(np.nanmean(np.diff(values) ** 2) / 2) for values in (case.observed, case.runs)]
    return theta


def peer_fit(case: Case, *, univariate: bool) -> tuple[np.ndarray, float, int]:
    peer = Peer(case, univariate=univariate)
    # The default step drowns in rounding, and the default tolerance stops short of the mode.
    found = optimize.minimize(
        lambda theta: -peer.log_posterior(theta),
        first_guess(case),
        method="L-BFGS-B",
        options={"eps": 1e-5, "ftol": 1e-10, "maxcor": 30},
    )
    return found.x, -found.fun, peer.calls


def compare(name: str) -> list[object]:
    case = read_case(shared_folder(), name)
    peers = {univariate: Peer(case, univariate=univariate) for univariate in (False, True)}
    speeds = {
        key: timed(partial(peer.log_posterior, first_guess(case)), 3)[1].cpu for key, peer in peers.items()
    }
    our_fit(case)
    (theirs, their_peak, calls), slow = timed(
        partial(peer_fit, case, univariate=speeds[True] < speeds[False])
    )
    # A mean over many fits, since the peer's one long fit is a mean too.
    repeats = 300 if name == "exchangeable" else 10
    fits, fast = timed(lambda: [our_fit(case) for _ in range(repeats)])
    (ours, our_peak), seconds = fits[0], fast.cpu / repeats
    differences = f"{np.abs(ours - theirs).max():.1e}", f"{our_peak - their_peak:+.1e}"
    return [name, slow.cpu, calls, 1000 * seconds, round(slow.cpu / seconds), TARGETS[name], *differences]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--case", action="append", choices=CASES, help="Repeatable. The default is all three."
    )
    arguments = parser.parse_args()
    header = ["case", "peer, CPU s", "its likelihoods", "mme, CPU ms", "ratio", "target"]
    print_table(
        [*header, "largest gap in theta", "log posterior, mme less peer"],
        map(compare, arguments.case or CASES),
    )


if __name__ == "__main__":
    main()
