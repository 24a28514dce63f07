"""Running methods on a fold: which mimic and which boxes each gets, and its scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.checks import Period
from mme.execution.settings import Execution
from mme.formats.bounds import bounds_of
from mme.formats.fit import Periods
from mme.formats.space import area_weights, region_space, space_dims
from mme.formats.timeline import holds_period_means
from mme.methods.api import ProjectSettings, run_project
from mme.methods.output.request import Request
from mme.methods.registry import METHODS
from mme.mimics.api import FitSettings, run_fit
from mme.mimics.covariate import open_covariate
from mme.mimics.registry import MIMICS
from mme.mimics.smooth import RecordOptions
from mme.validation.areas import area_scores
from mme.validation.extremes import score_extremes
from mme.validation.folds import Fold, fold_covariate, fold_ensemble, observed_steps, without
from mme.validation.pairs import pair_scores
from mme.validation.scores import LEVELS, change_of, score
from mme.validation.skill import YARDSTICK
from mme.worlds.changes import has_worlds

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


@dataclass(frozen=True, eq=False)
class TrialSettings:
    periods: Periods
    seed: int
    options: Mapping[str, Any]
    observed: Period | None = None
    covariate: xr.Dataset | None = None
    covariate_steps: Array | None = None

    @classmethod
    def of(
        cls, periods: Periods, seed: int, options: Mapping[str, Any], ensemble: xr.Dataset
    ) -> "TrialSettings":
        observed = RecordOptions(observed=options.get("observed")).observed_years
        if "covariate" not in options:
            return cls(periods, seed, options, observed)
        covariate = hold(open_covariate(options["covariate"], ensemble))
        return cls(periods, seed, options, observed, covariate, observed_steps(covariate, periods, observed))

    def fit(self, mimic: str, covariate: xr.Dataset | None = None) -> FitSettings:
        given = {**self.options, "covariate": self.covariate if covariate is None else covariate}
        options = {name: value for name, value in given.items() if name in MIMICS[mimic].option_names()}
        future = None if MIMICS[mimic].replaces_future in options else self.periods.future
        return FitSettings(mimic, self.periods.historical, future, self.seed, options, checked=False)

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
    mimic, covariate = MIMICS[trial.mimic], None
    if (
        settings.covariate is not None
        and settings.covariate_steps is not None
        and "covariate" in mimic.option_names()
    ):
        covariate = fold_covariate(settings.covariate, trial.ensembles[0], fold, settings.covariate_steps)

    @cache
    def fits(*, stand_in: bool) -> list[xr.Dataset]:
        return [
            fit_one(
                fold_ensemble(ensemble, fold, shown, needs_level=mimic.needs_level)
                if stand_in
                else without(ensemble, fold),
                stand_in,
            )
            for ensemble, shown in zip(trial.ensembles, steps, strict=False)
        ]

    def fit_one(rest: xr.Dataset, stand_in: bool) -> xr.Dataset:
        fitted = run_fit(rest, settings.fit(trial.mimic, covariate), execution)
        if stand_in and fold.members and holds_period_means(rest):
            # The fit took the stand-in for a single run.
            fitted["observed_J"].values /= len(fold.members)
        if "box_number" in rest:
            fitted["box_number"] = rest["box_number"].variable
        fitted.encoding = rest.encoding
        return fitted

    truths = tuple(truth.sel(model=fold.model, drop=True) for truth in trial.truths)
    everyone = trial.truths[0].values.reshape(-1, 2, len(trial.boxes))
    outcome = change_of(truths[0].values.reshape(2, -1), everyone, bounds_of(trial.ensembles[0]))
    chance = np.random.default_rng([settings.seed, *fold.model.encode()]).random(trial.boxes.max() + 1)
    results: Results = {}
    for method in trial.methods:
        project, count = settings.project(method), METHODS[method].fits
        posterior = run_project(fits(stand_in=True)[:count], project, execution)
        scores = _score(posterior, "change", outcome, chance[trial.boxes]) | area_scores(posterior, outcome)
        if len(truths) > count and has_worlds(posterior):
            wet = run_project(fits(stand_in=True)[1:], project, execution)
            scores |= pair_scores(posterior, wet, np.stack([outcome, truths[1].values[1].ravel()]))
        if "new_model_change_quantile" in posterior:
            # Tebaldi & Smith (2009, section 5) predict the model as a new one, with the real observations.
            project = replace(project, plan_arguments={"left_out": truths} if count > 1 else {})
            scores |= _new_model_scores(
                run_project(fits(stand_in=False)[:count], project, execution), outcome
            )
        if "future_return_curve" in posterior:
            alone = run_project(fits(stand_in=True), settings.project(YARDSTICK), execution)
            scores |= score_extremes(posterior, alone, trial.ensembles[0], fold.model, execution)
        results |= {f"{method}/{name}": values for name, values in scores.items()}
    return results


def _score(posterior: xr.Dataset, name: str, outcome: Array, chance: Array | float = 0.5) -> Results:
    quantiles = posterior[f"{name}_quantile"].values.reshape(len(LEVELS), -1)
    return score(quantiles, posterior[f"{name}_mean"].values.ravel(), outcome, chance)


def _new_model_scores(posterior: xr.Dataset, outcome: Array) -> Results:
    scores = {"new_model_pit": _score(posterior, "new_model_change", outcome)["pit"]}
    if "left_out_temperature" in posterior:
        joint = np.stack([posterior[f"left_out_{name}"].values for name in ("temperature", "precipitation")])
        scores["joint_pit"] = joint.reshape(2, 3, -1)
    return scores
