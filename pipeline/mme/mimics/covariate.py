"""A covariate: one area mean, usually global temperature, for each run of an ensemble."""

import re

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.errors import MmeError
from mme.formats.files import Source, name_of
from mme.formats.timeline import holds_period_means
from mme.mimics.api import open_ensemble


def open_covariate(source: Source, ensemble: xr.Dataset) -> xr.Dataset:
    covariate = open_ensemble(source)
    name = name_of(covariate)
    if (places := covariate["cell_area"].size) != 1:
        raise MmeError(
            f"--covariate must hold one area mean, and {name} has {places} places. "
            "Ingest it with --average domain."
        )
    if holds_period_means(covariate) or "month" in covariate.variables:
        raise MmeError(f"--covariate must hold one value a year, and {name} does not. Ingest annual means.")
    ours, theirs = (one.attrs.get("scenario") for one in (ensemble, covariate))
    if ours and theirs and ours != theirs:
        raise MmeError(
            f"{name_of(ensemble)} is for {ours}, but its covariate {name} is for {theirs}. "
            "Ingest both with one --scenario."
        )
    return covariate


def matched_runs(ensemble: xr.Dataset, covariate: xr.Dataset) -> tuple[Array, Array]:
    """The covariate of each of the ensemble's runs (run, step), and whether it has that run's weather.

    It is that of the same run, or else the mean over the same model's runs; a model that the covariate
    lacks takes its driving GCM's. A run with no match is NaN.
    """
    values = covariate["simulated"].values.reshape(covariate.sizes["run"], -1).astype(float)
    models = np.array([_key(name) for name in covariate["model"].values])
    members = np.array([_member(name) for name in covariate["member"].values])
    drivers = ensemble["gcm"].values if "gcm" in ensemble.variables else [""] * ensemble.sizes["run"]
    series = np.full((ensemble.sizes["run"], values.shape[1]), np.nan)
    exact = np.zeros(len(series), dtype=bool)
    means = {name: masked_mean(values[models == name], axis=0) for name in set(models)}
    for run, (model, member, driver) in enumerate(
        zip(ensemble["model"].values, ensemble["member"].values, drivers, strict=True)
    ):
        if name := next((key for key in (_key(model), *_without_institute(driver)) if key in means), ""):
            same = np.flatnonzero((models == name) & (members == _member(member)))
            own = values[same[0]] if same.size else means[name]
            series[run], exact[run] = np.where(np.isfinite(own), own, means[name]), bool(same.size)
    return series, exact


def _key(name: str) -> str:
    """Archives spell one model as ``ACCESS1.0`` and ``ACCESS1-0``, or ``inmcm4`` and ``INM-CM4``."""
    return re.sub(r"[\W_]", "", str(name)).casefold()


def _member(name: str) -> str:
    """``run1``, ``r1``, ``r1i1p1`` and ``r1i1p1f1`` are one run."""
    return re.sub(r"(?<=\d)[ipf]1(?!\d)", "", re.sub(r"^run", "r", _key(name)))


def _without_institute(driver: str) -> list[str]:
    """CORDEX writes the institute first, as in ``MPI-M-MPI-ESM-LR``."""
    parts = str(driver).split("-")
    return [_key("".join(parts[start:])) for start in range(len(parts))]
