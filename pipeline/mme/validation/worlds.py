"""A second ensemble whose models play reality, which tests errors that the first one's models share.

Its runs join the ensemble under marked names. Every fold withholds them all, and shows one as observations.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mme.errors import MmeError, warn
from mme.formats.ensemble import labels
from mme.formats.files import Source, name_of
from mme.formats.space import space_dims
from mme.mimics.api import open_ensemble
from mme.mimics.covariate import open_covariate
from mme.tables.lineage import lineage_of
from mme.validation.folds import Fold

_MARK = " (world)"
_MOST_BYTES_JOINED = 2**29


@dataclass(frozen=True, eq=False)
class Worlds:
    ensemble: xr.Dataset
    worlds: xr.Dataset
    covariate: xr.Dataset | None

    @classmethod
    def open(
        cls,
        source: Source,
        covariate: Source | None,
        ensembles: Sequence[xr.Dataset],
        options: Mapping[str, Any],
    ) -> "Worlds":
        if len(ensembles) > 1:
            raise MmeError("--worlds goes with one ensemble, so not with rea-bivariate.")
        worlds = open_ensemble(source)
        if ("covariate" in options) != (covariate is not None):
            raise MmeError("With --worlds, give both --covariate and --worlds-covariate, or neither.")
        ours, theirs = (str(one.attrs.get("scenario", "")) for one in (ensembles[0], worlds))
        # RCP8.5 and SSP5-8.5 are named for one forcing.
        if ours and theirs and ours[-2:] != theirs[-2:]:
            warn(
                f"The worlds follow {theirs} and the ensemble {ours}, so the scores include that difference."
            )
        return cls(ensembles[0], worlds, None if covariate is None else open_covariate(covariate, worlds))

    def joined(self) -> xr.Dataset:
        return _joined(self.ensemble, self.worlds)

    def with_covariate(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        if self.covariate is None:
            return options
        return {
            **options,
            "covariate": _joined(open_covariate(options["covariate"], self.ensemble), self.covariate),
        }

    def folds(self, folds: Sequence[Fold], leave_out: str) -> list[Fold]:
        """Those of the worlds. The ensemble loses any namesake, and with ``family`` any relative."""
        ours, theirs = (_ties(one, leave_out) for one in (self.ensemble, self.worlds))
        own = []
        for fold in (fold for fold in folds if fold.model.endswith(_MARK)):
            ties = theirs[fold.model.removesuffix(_MARK)]
            # The first names the cluster of the standard errors, so the world's own relatives lead.
            worlds = [
                name + _MARK for name in sorted(theirs, key=lambda name: (not theirs[name] & ties, name))
            ]
            own.append(replace(fold, withheld=(*worlds, *(name for name in ours if ours[name] & ties))))
        if leave_out == "family" and all(len(fold.withheld) == len(theirs) for fold in own):
            warn("No world has a relative in the ensemble. Ingest both with one table of --families.")
        return own


def unmarked(skill: xr.Dataset) -> xr.Dataset:
    names = [name.removesuffix(_MARK) for name in skill["model"].values]
    return skill.assign_coords(model=labels("model", names, "model that played reality"))


def _ties(ensemble: xr.Dataset, leave_out: str) -> dict[str, set[tuple[str, str]]]:
    """Two ensembles' tables may name a family differently, so the built-in lineage counts as well."""
    ties: dict[str, set[tuple[str, str]]] = {}
    columns = [
        ensemble[name].values if name in ensemble.variables else [""] * ensemble.sizes["run"]
        for name in ("model", "family", "gcm")
    ]
    for model, family, gcm in zip(*columns, strict=True):
        found = {"model": model}
        if leave_out == "family":
            found |= {"family": family, "gcm": gcm, "lineage": "".join(lineage_of(gcm or model)[:1])}
        ties[model] = {(kind, re.sub(r"[\W_]", "", name).casefold()) for kind, name in found.items() if name}
    return ties


def _joined(ensemble: xr.Dataset, worlds: xr.Dataset) -> xr.Dataset:
    """On the ensemble's own steps, and with its own observations."""
    _check_alike(ensemble, worlds)
    position = {step: index for index, step in enumerate(_steps(worlds))}
    steps = np.array([position.get(step, -1) for step in _steps(ensemble)])
    if (steps < 0).all():
        raise MmeError(
            f"{name_of(worlds)} has none of the time steps of {name_of(ensemble)}. Ingest the same years."
        )
    ours, theirs = ensemble["simulated"].variable, worlds["simulated"].variable
    if ours.nbytes + theirs.nbytes > _MOST_BYTES_JOINED:
        ours, theirs = ours.chunk({"run": 1}), theirs.chunk({"run": 1})
    theirs = theirs.compute() if theirs.chunks is None else theirs
    theirs = theirs.isel(time=steps).where(xr.Variable("time", steps >= 0))
    joined = ensemble.drop_dims("run")
    joined["simulated"] = xr.Variable.concat([ours, theirs], "run")
    for name, label in ensemble.coords.items():
        if label.dims == ("run",):
            added = worlds[name].values if name in worlds.variables else [""] * worlds.sizes["run"]
            added = [one + _MARK if one and name in ("model", "gcm") else one for one in added]
            joined.coords[name] = labels("run", [*label.values, *added], str(name))
    joined.encoding = ensemble.encoding
    return joined


def _steps(ensemble: xr.Dataset) -> list[tuple[int, ...]]:
    names = [name for name in ("first_year", "last_year", "month") if name in ensemble.variables]
    return list(zip(*(ensemble[name].values.tolist() for name in names), strict=True))


def _check_alike(ensemble: xr.Dataset, worlds: xr.Dataset) -> None:
    differences = [
        f"{name.removeprefix('variable_')} ({ensemble.attrs.get(name)} and {worlds.attrs.get(name)})"
        for name in ("variable_kind", "variable_units", "season")
        if ensemble.attrs.get(name) != worlds.attrs.get(name)
    ]
    dims = space_dims(ensemble)
    if dims != space_dims(worlds) or not all(np.array_equal(ensemble[dim], worlds[dim]) for dim in dims):
        differences.append("boxes or regions")
    if differences:
        raise MmeError(
            f"{name_of(worlds)} and {name_of(ensemble)} differ in their {' and '.join(differences)}. "
            "Ingest both with the same options."
        )
