"""The state-space model just as Barnes et al. write it (4.2.5 and 4.3), and the reference cases.

Nothing here is shared with the product, so the tests and the benchmark can hold one against the other.
"""

import csv
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

CASES = ("exchangeable", "unequal-runs", "two-way")
FORCING = "data/forcing/ERF_rcp85_1750-2500.csv"
UK_PRIOR = np.array([[1, -3.7, -8.3, -8.3, -3.7, -8.3, 0, 0], [1, 3.45, 3.45, 3.45, 3.45, 3.45, 5, 5]])


class System(NamedTuple):
    """The state is (mu, beta, gamma) of reality, the shared discrepancy, and each free effect in turn."""

    design: np.ndarray
    """A row for the observations, then one for each model."""
    transition: np.ndarray
    """Without the forcing, which goes where ``forced`` is 1."""
    forced: np.ndarray
    drift_cov: np.ndarray
    initial_cov: np.ndarray
    """For an initial variance of 1."""


def free_effects(factors: np.ndarray, interactions: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each model's loadings on the effects but the last of each factor, and their covariance (19, A5)."""
    loadings, covariances = [], []
    for levels in factors:
        names, index = np.unique(levels, return_inverse=True)
        free = np.eye(len(names) - 1)
        loadings.append(np.vstack([free, -np.ones(len(free))])[index])
        covariances.append(free - 1 / len(names))
    if interactions:
        loadings.append(np.array([np.kron(*pair) for pair in zip(*loadings, strict=True)]))
        covariances.append(np.kron(*covariances))
    return np.hstack(loadings), linalg.block_diag(*covariances)


def full_system(
    theta: np.ndarray, loadings: np.ndarray, effect_cov: np.ndarray, forced: bool = True
) -> System:
    alpha, _, real_drift, shared_drift, _, model_drift = theta[0], *np.exp(theta[1:6])
    real_phi, model_phi = special.expit(theta[6:]) if forced else (1.0, 1.0)
    models, trends = len(loadings), 2 + len(effect_cov)
    on_trends = np.vstack([np.eye(1, trends), np.column_stack([np.tile([alpha, 1], (models, 1)), loadings])])
    transition = np.kron(np.eye(trends), [[model_phi, 1, 0], [0, 1, 0], [0, 0, 1]])
    transition[0, 0], transition[3, 0] = real_phi, alpha * (model_phi - real_phi)
    return System(
        np.kron(on_trends, [1, 0, 0]),
        transition,
        np.kron(np.eye(trends), [[0, 0, 1], [0, 0, 0], [0, 0, 0]]),
        np.kron(linalg.block_diag(real_drift, shared_drift, model_drift * effect_cov), np.diag([0, 1, 0])),
        np.kron(linalg.block_diag(1, 1, effect_cov), np.eye(3)),
    )


class Case(NamedTuple):
    observed: np.ndarray
    runs: np.ndarray
    """Shape (run, year); NaN where missing."""
    run_model: np.ndarray
    factors: np.ndarray
    """Shape (factor, model)."""
    forcing: np.ndarray
    answers: dict[str, Any]


def read_case(shared: Path, name: str) -> Case:
    stem = f"reference/state-space/{name}"
    answers = json.loads((shared / f"{stem}.json").read_text())
    first, last = answers["years"]

    def rows(path: str) -> list[dict[str, str]]:
        return list(csv.DictReader((shared / path).read_text().splitlines()))

    def series(table: list[dict[str, str]], column: str = "tas") -> np.ndarray:
        found = {int(row["year"]): float(row[column]) for row in table}
        return np.array([found.get(year, np.nan) for year in range(first, last + 1)])

    by_run: dict[tuple[str, str], list[dict[str, str]]] = {}
    for row in rows(f"{stem}-models.csv"):
        by_run.setdefault((row["model"], row["run"]), []).append(row)
    _, first_runs, run_model = np.unique(
        [model for model, _ in by_run], return_index=True, return_inverse=True
    )
    labels = [list(by_run.values())[run][0] for run in first_runs]
    columns = ("gcm", "rcm") if "gcm" in labels[0] else ("model",)
    factors = np.array([np.unique([row[c] for row in labels], return_inverse=True)[1] for c in columns])
    runs = np.array([series(table) for table in by_run.values()])
    return Case(
        series(rows(f"{stem}-obs.csv")), runs, run_model, factors, series(rows(FORCING), "total"), answers
    )
