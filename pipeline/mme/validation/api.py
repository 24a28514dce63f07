"""`mme.validate`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.checks import PeriodLike
from mme.errors import MmeError, collect_notes, listing, warn
from mme.execution.clusters import shared_cluster
from mme.execution.progress import progress
from mme.execution.settings import Execution
from mme.execution.store import Store
from mme.formats.bounds import BoundsLike, with_bounds
from mme.formats.ensemble import labels
from mme.formats.files import Source, name_of
from mme.formats.provenance import stamp
from mme.formats.space import space_of
from mme.methods.registry import DEFAULT_METHOD, METHODS
from mme.mimics.api import open_ensemble, run_fit
from mme.validation.folds import Fold, make_folds, observed_steps
from mme.validation.settings import ValidateSettings, is_costly
from mme.validation.skill import YARDSTICK, build_skill
from mme.validation.trials import Trial, TrialSettings, hold, run_trial, select_boxes
from mme.validation.worlds import Worlds, unmarked


def validate(
    *ensembles: Source,
    method: str | Sequence[str] | None = None,
    mimic: str | None = None,
    historical: PeriodLike | None = None,
    future: PeriodLike | None = None,
    leave_out: str | None = None,
    given: str | None = None,
    boxes: int | None = None,
    sample: int | None = None,
    bounds: BoundsLike | None = None,
    worlds: Source | None = None,
    worlds_covariate: Source | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    quiet: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Score methods by letting each model in turn play the real world (Sansom et al., section 4.3).

    ``ensembles`` are Datasets from `ingest` or their paths: one, or temperature and precipitation.
    With ``worlds``, the models of that second ensemble play the real world instead.
    ``options`` are those of `fit` and `project`.

    Examples
    --------
    >>> skill = mme.validate("ensemble.nc", method=["coexchangeable", "emergent"])  # doctest: +SKIP
    >>> skill.coverage.sel({"method": "emergent"})  # doctest: +SKIP
    """
    settings = ValidateSettings.parse(
        method,
        mimic,
        historical,
        future,
        leave_out,
        given,
        boxes,
        seed,
        bounds=bounds,
        sample=sample,
        worlds=worlds,
        worlds_covariate=worlds_covariate,
        **options,
    )
    return run_validate(ensembles, settings, Execution(workers, scheduler, chunk, quiet))


def run_validate(sources: Sequence[Source], settings: ValidateSettings, execution: Execution) -> xr.Dataset:
    if not sources:
        raise MmeError("validate needs an ensemble. Make one with `mme ingest`.")
    ensembles = sorted(map(open_ensemble, sources), key=lambda e: e.attrs["variable_kind"] != "temperature")
    inner = replace(execution, quiet=True, store=None)
    with collect_notes() as notes, shared_cluster():
        mimics = settings.mimics(ensembles)
        ensembles = [hold(ensemble) for ensemble in ensembles]
        ensembles[0] = with_bounds(ensembles[0], settings.fit.bounds)
        periods = replace(settings.fit, options=settings.options).periods(ensembles[0], mimics[YARDSTICK])
        options, worlds = settings.options, None
        if settings.worlds is not None:
            worlds = Worlds.open(settings.worlds, settings.worlds_covariate, ensembles, options)
            ensembles, options = [hold(worlds.joined())], worlds.with_covariate(options)
        common = TrialSettings.of(periods, settings.fit.seed, options, ensembles[0])
        # Each model's own answer is its period means, whatever the mimic under test.
        alone = [ensemble.drop_dims("product", errors="ignore") for ensemble in ensembles]
        means = [run_fit(ensemble, common.fit("mean"), inner) for ensemble in alone]
        if settings.replaces_future(mimics[YARDSTICK]):
            for ensemble, mean in zip(alone, means, strict=True):
                own = run_fit(ensemble, common.fit(mimics[YARDSTICK]), inner)
                mean["estimate"].values[:] = own["estimate"].reindex(model=mean["model"].values).values
        folds = _shared_folds(means, settings, worlds)
        steps = [observed_steps(ensemble, periods, common.observed) for ensemble in ensembles]
        trials = _trials(mimics, ensembles, means, settings)
        results = []
        with progress("validate", len(folds), quiet=execution.quiet) as advance:
            for fold in folds:
                calls = [partial(run_trial, trial, fold, steps, common, inner) for trial in trials]
                results.append(_run_fold(fold, calls, execution.store))
                advance()
        space = space_of(ensembles[0])
        scores = _on_whole_grid(results, trials, space["cell_area"].size)
        skill = build_skill(
            {m: scores[m] for m in mimics}, folds, space, ensembles[0].attrs["variable_units"]
        )
        _review(skill, scores, trials)
    skill = unmarked(skill) if worlds else skill
    skill.coords["mimic"] = labels("method", mimics.values(), "mimic that the method was given")
    skill.attrs |= {
        "mimic": ", ".join(dict.fromkeys(m for name, m in mimics.items() if name != YARDSTICK)) or "mean",
        "historical_period": str(periods.historical),
        "future_period": str(periods.future),
    }
    if settings.replaces_future(mimics[YARDSTICK]):
        skill.attrs |= {name: own.attrs[name] for name in ("future_period", "warming_level")}
    chosen = {"method": list(mimics), "mimic": settings.fit.mimic}
    chosen |= {"historical": str(periods.historical), "future": str(periods.future)}
    chosen |= {
        name: getattr(settings, name)
        for name in ("leave_out", "given", "boxes", "sample", "worlds", "worlds_covariate")
    }
    return stamp(
        skill,
        "skill",
        "validate",
        {**chosen, **settings.options},
        inputs=map(name_of, [*ensembles, *([worlds.worlds] if worlds else [])]),
        notes=notes,
        seed=settings.fit.seed,
        parent=ensembles[0],
    )


def _shared_folds(
    means: Sequence[xr.Dataset], settings: ValidateSettings, worlds: Worlds | None
) -> list[Fold]:
    folds, *others = (
        make_folds(one, "model" if worlds else settings.leave_out, settings.given) for one in means
    )
    folds = worlds.folds(folds, settings.leave_out) if worlds else folds
    for other, fitted in zip(others, means[1:], strict=True):
        if not fitted["cell_area"].equals(means[0]["cell_area"]):
            raise MmeError("The two ensembles have different boxes. Ingest both with the same options.")
        # Either ensemble may have relatives that the other lacks.
        folds = [
            replace(fold, withheld=tuple(dict.fromkeys(fold.withheld + twin.withheld)))
            for fold in folds
            for twin in other
            if (twin.model, twin.members) == (fold.model, fold.members)
        ]
    if len(folds) < 4:
        raise MmeError(
            f"Too few models: validate needs at least 4 with data in both periods, and has {len(folds)}. "
            "Ingest more models."
        )
    return folds


def _trials(
    mimics: Mapping[str, str],
    ensembles: Sequence[xr.Dataset],
    means: Sequence[xr.Dataset],
    settings: ValidateSettings,
) -> list[Trial]:
    every = np.arange(means[0]["cell_area"].size)
    changes = means[0]["estimate"].values[:, 1].reshape(-1, every.size)
    with_data = every[np.isfinite(changes).any(axis=0)]
    order = np.random.default_rng(settings.fit.seed).permutation(with_data)
    groups: dict[tuple[str, int], list[str]] = {}
    for method, mimic in mimics.items():
        most = min(settings.sample or every.size, settings.boxes if is_costly(method, mimic) else every.size)
        groups.setdefault((mimic, most), []).append(method)
    trials = []
    for (mimic, most), methods in groups.items():
        boxes = every if most == every.size else np.sort(order[:most])
        count = (
            len(ensembles) if DEFAULT_METHOD in methods else max(METHODS[method].fits for method in methods)
        )
        cut = tuple(select_boxes(ensemble, boxes) for ensemble in ensembles[:count])
        truths = tuple(select_boxes(one, boxes)["estimate"] for one in means[:count])
        trials.append(Trial(mimic, tuple(methods), boxes, cut, truths))
    return trials


def _run_fold(fold: Fold, calls: Sequence[Callable[[], Results]], store: Store | None) -> Results:
    """A finished fold is kept in the store, so that a killed command goes on from there."""
    path = store.path(store.inputs, fold) if store else None
    if path and path.exists():
        with np.load(path) as kept:
            return dict(kept)
    with collect_notes(silent=True):
        results = {name: values for call in calls for name, values in call().items()}
    if store and path:
        store.save(path, results)
    return results


def _on_whole_grid(results: Sequence[Results], trials: Sequence[Trial], size: int) -> dict[str, Results]:
    boxes = {method: trial.boxes for trial in trials for method in trial.methods}
    scores: dict[str, Results] = {method: {} for method in boxes}
    for key, first in results[0].items():
        method, name = key.split("/")
        if not first.ndim:
            scores[method][name] = np.array([result[key] for result in results])
            continue
        values: Array = np.full((len(results), *first.shape[:-1], size), np.nan)
        values[..., boxes[method]] = [result[key] for result in results]
        scores[method][name] = values
    return scores


def _review(skill: xr.Dataset, scores: Mapping[str, Results], trials: Sequence[Trial]) -> None:
    for trial in trials:
        possible = np.isfinite(scores[YARDSTICK]["crps"][:, trial.boxes])
        for method in trial.methods:
            if lost := int((possible & np.isnan(scores[method]["crps"][:, trial.boxes])).sum()):
                warn(
                    f"{method} gave no prediction in {lost} of {possible.sum()} cases, which are not scored."
                )
    if (methods := skill["method"].values[skill["overconfident"].values == 1]).size:
        warn(f"Overconfident here, with 90 % intervals that miss too often: {listing(methods)}.")
