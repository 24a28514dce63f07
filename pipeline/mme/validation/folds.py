"""Ensembles in which one model plays the real world."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.checks import Period
from mme.errors import MmeError, listing, warn
from mme.formats.ensemble import anomaly_products, labels
from mme.formats.files import name_of
from mme.formats.fit import Periods
from mme.formats.timeline import steps_within
from mme.mimics.covariate import matched_runs
from mme.mimics.periods import steps_with_data

LEAVE_OUT = ("model", "family")
GIVEN = ("first-run", "all-runs", "nothing")


@dataclass(frozen=True)
class Fold:
    model: str
    """The model whose change is predicted."""
    withheld: tuple[str, ...]
    """The models taken out of the ensemble: that one, or all of its family."""
    members: tuple[str, ...]
    """Its runs that stand in for the observations."""


def make_folds(means: xr.Dataset, leave_out: str, given: str) -> list[Fold]:
    """A fold for each model with both periods in ``means``, the fit of the mean mimic."""
    models = means["model"].values
    family = np.full(len(models), "", dtype=object)
    if leave_out == "family":
        if "family" not in means.variables:
            raise MmeError(
                "--leave-out family needs families, and the ensemble has none. "
                "Ingest with --families FILE or --families auto."
            )
        family = means["family"].values
    usable = np.isfinite(means["estimate"].values[:, 1]).reshape(len(models), -1).any(axis=1)
    historical = np.isfinite(means["run_mean"].values[:, 0]).reshape(means.sizes["run"], -1).any(axis=1)
    folds = []
    for model, own_family in zip(models[usable], family[usable], strict=True):
        members = sorted(
            means["member"].values[historical & (means["run_model"].values == model)], key=_natural
        )
        shown = {"first-run": members[:1], "all-runs": members, "nothing": []}[given]
        folds.append(
            Fold(model, tuple(models[family == own_family]) if own_family else (model,), tuple(shown))
        )
    return folds


def _natural(member: str) -> list[tuple[int, str]]:
    """Puts r2 before r10."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", member)]


def observed_steps(ensemble: xr.Dataset, periods: Periods, chosen: Period | None = None) -> Array:
    """The steps that the stand-in shows: those chosen or really observed, and none of the future period."""
    last_year = ensemble["last_year"].values
    if chosen is not None:
        if chosen.last >= periods.future.first:
            raise MmeError(
                f"--observed {chosen} would show the stand-in's future, {periods.future}. End it sooner."
            )
        return (last_year >= chosen.first) & (last_year <= chosen.last)
    if "observed" in ensemble:
        steps = steps_with_data(ensemble["observed"]).any(axis=0) & (last_year < periods.future.first)
        if steps[steps_within(ensemble, periods.historical)].mean() >= 0.5:
            return steps
        warn(f"The observations miss most of {periods.historical}, so the stand-in shows all of it.")
    return last_year <= periods.historical.last


def without(ensemble: xr.Dataset, fold: Fold) -> xr.Dataset:
    """The ensemble without the withheld models."""
    kept, names = np.flatnonzero(~np.isin(ensemble["model"].values, fold.withheld)), listing(fold.withheld)
    if not kept.size:
        raise MmeError(f"Too few models: {name_of(ensemble)} has none left without {names}.")
    rest = ensemble.isel(run=kept)
    rest.encoding = {"given_as": f"{name_of(ensemble)} without {names}"}
    return rest


def fold_ensemble(ensemble: xr.Dataset, fold: Fold, steps: Array, *, needs_level: bool = True) -> xr.Dataset:
    """The same, with the fold's runs at ``steps`` in place of the observations.

    For a mimic that can do without the level, they show it only if the real observations do.
    """
    rest = without(ensemble, fold).drop_dims("product", errors="ignore")
    if fold.members:
        runs = ensemble["simulated"].variable[np.flatnonzero(_shown(ensemble, fold)), np.flatnonzero(steps)]
        _stand_in(rest, fold, steps, masked_mean(runs.values, axis=0))
        if not needs_level and len(anomaly_products(ensemble)) == ensemble.sizes.get("product"):
            rest["is_anomaly"] = ("product", np.ones(1, dtype="int8"))
    return rest


def fold_covariate(covariate: xr.Dataset, ensemble: xr.Dataset, fold: Fold, steps: Array) -> xr.Dataset:
    """The covariate, with that of the fold's runs at ``steps`` in place of its observations.

    A fit takes from it only the runs that match its own models, so the withheld ones play no other part.
    """
    rest = covariate.drop_dims("product", errors="ignore")
    rest.encoding = covariate.encoding
    if fold.members:
        series, _ = matched_runs(ensemble.isel(run=_shown(ensemble, fold)), covariate)
        _stand_in(rest, fold, steps, masked_mean(series[:, steps], axis=0))
    return rest


def _shown(ensemble: xr.Dataset, fold: Fold) -> Array:
    return (ensemble["model"].values == fold.model) & np.isin(ensemble["member"].values, fold.members)


def _stand_in(ensemble: xr.Dataset, fold: Fold, steps: Array, values: Array) -> None:
    simulated = ensemble["simulated"]
    observed = np.full((1, *simulated.shape[1:]), np.nan)
    observed[0, steps] = values.reshape(-1, *simulated.shape[2:])
    ensemble["observed"] = (("product", *simulated.dims[1:]), observed, simulated.attrs)
    ensemble.coords["product"] = labels("product", [fold.model], "observed product")
