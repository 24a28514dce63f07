"""Ensembles in which one model plays the real world."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.errors import MmeError, listing, warn
from mme.formats.ensemble import labels
from mme.formats.files import name_of
from mme.formats.fit import Periods
from mme.formats.timeline import steps_within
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


def observed_steps(ensemble: xr.Dataset, periods: Periods) -> Array:
    """The steps that the stand-in shows: those really observed, and never one of the future period."""
    last_year = ensemble["last_year"].values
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


def fold_ensemble(ensemble: xr.Dataset, fold: Fold, steps: Array) -> xr.Dataset:
    """The same, with the fold's runs at ``steps`` in place of the observations."""
    rest, simulated = without(ensemble, fold).drop_dims("product", errors="ignore"), ensemble["simulated"]
    if fold.members:
        shown = (ensemble["model"].values == fold.model) & np.isin(ensemble["member"].values, fold.members)
        runs = simulated.variable[np.flatnonzero(shown), np.flatnonzero(steps)].values
        observed = np.full((1, *simulated.shape[1:]), np.nan)
        observed[0, steps] = masked_mean(runs, axis=0)
        rest["observed"] = (("product", *simulated.dims[1:]), observed, simulated.attrs)
        rest.coords["product"] = labels("product", [fold.model], "observed product")
    return rest
