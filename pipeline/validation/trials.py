"""Running methods on a fold: which mimic and which boxes each gets, and its scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.execution.settings import Execution
from mme.formats.fit import Periods
from mme.formats.space import area_weights, region_space, space_dims
from mme.formats.timeline import holds_period_means
from mme.mimics.api import FitSettings, run_fit
from mme.posteriors.api import ProjectSettings, run_project
from mme.posteriors.request import Request
from mme.registry import METHODS, MIMICS
from mme.validation.folds import Fold, fold_ensemble
from mme.validation.scores import LEVELS, score

_MOST_BYTES_HELD = 2**29


@dataclass(frozen=True, eq=False)
class Trial:
    """Methods that share a fit: one mimic, on the same boxes."""

    mimic: str
    methods: tuple[str, ...]
    boxes: Array
    """Positions in the flattened grid."""
    ensembles: tuple[xr.Dataset, ...]
    """Those boxes of the ensemble that is scored, and of any second one that a method needs."""
    truths: tuple[xr.DataArray, ...]
    """For each ensemble, the models' historical means and changes (model, 2, *space) over all their runs."""


@dataclass(frozen=True)
class TrialSettings:
    periods: Periods
    seed: int
    options: Mapping[str, Any]

    def fit(self, mimic: str) -> FitSettings:
        options = {
            name: value for name, value in self.options.items() if name in MIMICS[mimic].option_names()
        }
        return FitSettings(mimic, self.periods.historical, self.periods.future, self.seed, options)

    def project(self, method: str) -> ProjectSettings:
        return ProjectSettings(method, Request(LEVELS, seed=self.seed), self.options)


def hold(ensemble: xr.Dataset) -> xr.Dataset:
    """Read an ensemble once, rather than once a fold, if it is small enough."""
    if ensemble["simulated"].nbytes > _MOST_BYTES_HELD:
        return ensemble
    held = ensemble.compute(scheduler="synchronous")
    held.encoding = ensemble.encoding
    return held


def select_boxes(dataset: xr.Dataset, boxes: Array) -> xr.Dataset:
    """Some boxes of an ensemble or a fit as regions, which keep their random streams."""
    dims, shape = space_dims(dataset), dataset["cell_area"].shape
    if len(boxes) == np.prod(shape):
        return dataset
    subset = dataset.drop_dims(dims).drop_vars("crs", errors="ignore")
    subset = subset.merge(region_space([f"box {box}" for box in boxes], area_weights(dataset).ravel()[boxes]))
    subset["box_number"] = ("region", boxes)
    for name in dataset.data_vars.keys() & {"simulated", "observed", "estimate"}:
        field = dataset[name].variable
        # A source at a time, so that a large file is never in memory whole.
        values = np.stack([source.values.reshape(field.shape[1], -1)[:, boxes] for source in field])
        subset[name] = ((*field.dims[:2], "region"), values, field.attrs)
    subset.attrs, subset.encoding = dataset.attrs, dataset.encoding
    return subset


def run_trial(
    trial: Trial, fold: Fold, steps: Sequence[Array], settings: TrialSettings, execution: Execution
) -> Results:
    """Scores in each box, named ``method/score``. Everything is fitted anew, so nothing withheld leaks."""
    fits = []
    for ensemble, shown in zip(trial.ensembles, steps, strict=False):
        rest = fold_ensemble(ensemble, fold, shown)
        fitted = run_fit(rest, settings.fit(trial.mimic), execution)
        if holds_period_means(rest) and fold.members:
            # The fit took the stand-in for a single run.
            fitted["observed_J"].values /= len(fold.members)
        if "box_number" in rest:
            fitted["box_number"] = rest["box_number"].variable
        fitted.encoding = rest.encoding
        fits.append(fitted)
    truths = [truth.sel(model=fold.model, drop=True) for truth in trial.truths]
    outcome, results = truths[0].values[1].ravel(), {}
    for method in trial.methods:
        project = settings.project(method)
        if METHODS[method].fits > 1:
            project = replace(project, plan_arguments={"left_out": tuple(truths)})
        posterior = run_project(fits[: METHODS[method].fits], project, execution)
        results |= {f"{method}/{name}": values for name, values in _scores(posterior, outcome).items()}
    return results


def _scores(posterior: xr.Dataset, outcome: Array) -> Results:
    def of(name: str) -> Results:
        quantiles = posterior[f"{name}_quantile"].values.reshape(len(LEVELS), -1)
        return score(quantiles, posterior[f"{name}_mean"].values.ravel(), outcome)

    scores = of("change")
    if "new_model_change_quantile" in posterior:
        scores["new_model_pit"] = of("new_model_change")["pit"]
    if "left_out_temperature" in posterior:
        joint = np.stack([posterior[f"left_out_{name}"].values for name in ("temperature", "precipitation")])
        scores["joint_pit"] = joint.reshape(2, 3, -1)
    return scores
