"""What every fit file holds, whatever its mimic."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.checks import Period, parse_period
from mme.formats.ensemble import family_levels, labels, model_index, observed_or_missing

PERIODS = ("historical", "future")
RCM_SHARE = 0.25
"""The driving GCM sets the large-scale change and most of the weather, so it is the closer tie."""


@dataclass(frozen=True)
class Periods:
    historical: Period
    future: Period

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Periods":
        """The periods of a fit or a posterior."""
        return cls(*(parse_period(name, dataset.attrs[f"{name}_period"]) for name in PERIODS))


def sources(ensemble: xr.Dataset) -> xr.Dataset:
    """Coordinates for ``model``, ``run``, ``product`` and ``period``, with each model's labels."""
    names, index = model_index(ensemble)
    first_runs = np.unique(index, return_index=True)[1]
    coords = {
        "model": labels("model", names, "model"),
        "run_model": labels("run", ensemble["model"].values, "model that made the run"),
        "member": labels("run", ensemble["member"].values, "member"),
        "product": labels("product", observed_or_missing(ensemble)["product"].values, "observed product"),
        "period": labels("period", PERIODS, "period"),
    }
    for name in (*family_levels(ensemble), "institute", "gcm", "rcm"):
        if name in ensemble.variables:
            coords[name] = labels("model", ensemble[name].values[first_runs], name)
    return xr.Dataset(coords=coords)


def run_models(fit: xr.Dataset) -> np.ndarray:
    """The position along ``model`` of each run's model."""
    position = {name: index for index, name in enumerate(fit["model"].values)}
    return np.array([position[name] for name in fit["run_model"].values], dtype="int64")


def kinship_of(fit: xr.Dataset, *, count_models: bool = False) -> np.ndarray | None:
    """The share of their labels that two models have in common, or None if no labels group the models.

    A label that all the models share says nothing, since their spread cannot show what it is worth. An RCM
    is ``RCM_SHARE`` of the whole, or with ``count_models`` a label like any other.
    """
    levels = (*family_levels(fit), "gcm")
    if count_models:
        return _kinship(fit, (*levels, "rcm"))
    lineage, regional = _kinship(fit, levels), _kinship(fit, ("rcm",))
    if regional is None:
        return lineage
    if lineage is None:
        if "gcm" not in fit.variables or len(set(fit["gcm"].values)) == 1:
            return regional
        lineage = np.eye(len(regional))
    return (1 - RCM_SHARE) * lineage + RCM_SHARE * regional


def _kinship(fit: xr.Dataset, names: tuple[str, ...]) -> np.ndarray | None:
    groupings: list[np.ndarray] = []
    for name in names:
        if name in fit.variables:
            label = fit[name].values
            same = ((label[:, None] == label) & (label != "")) | np.eye(len(label), dtype=bool)
            if len(label) < same.sum() < same.size and not any((same == seen).all() for seen in groupings):
                groupings.append(same)
    return np.mean(groupings, axis=0) if groupings else None


def has_observations(fit: xr.Dataset) -> bool:
    """Of the variable itself, or of its covariate."""
    return any(int(fit.attrs.get(f"observed_{name}", 0)) for name in ("products", "covariate"))


def is_difference(posterior: xr.Dataset) -> bool:
    """Whether it is one scenario less another."""
    return "reference_scenario" in posterior.attrs


def descriptor_coords(historical: dict[str, str]) -> xr.Dataset:
    """Coordinates for the historical descriptors, given with their units, followed by their changes.

    The first is always ``mean``, so the change of the mean is the first of the second half.
    """
    names = [*historical, *(f"{name}_change" for name in historical)]
    return xr.Dataset(
        coords={
            "descriptor": labels("descriptor", names, "descriptor"),
            "descriptor_2": labels("descriptor_2", names, "descriptor"),
            "descriptor_units": labels(
                "descriptor", 2 * list(historical.values()), "units of the descriptor"
            ),
        }
    )
