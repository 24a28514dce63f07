"""The models' mean and covariance in each box, over those that have both periods."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mme.arrays import Array, complete, transposed
from mme.declaring import LEAST_MODELS
from mme.formats.status import Status, first_fault
from mme.methods.gaussian.noise import with_shared_error
from mme.relatives import Information, Unrelated


@dataclass(frozen=True)
class Spread:
    present: Array
    """Shape (box, model)."""
    count: Array
    worth: Array
    """The number of unrelated models whose mean would be as precise."""
    mean: Array
    departures: Array
    """Shape (box, model, descriptor); zero for an absent model."""
    cov: Array
    """The sample covariance, Chandler's C-hat (4.1)."""
    information: Information | None = None
    """Given where relatives share their weight."""

    @property
    def dof(self) -> Array:
        return self.count - 1 if self.information is None else self.information.dof

    @classmethod
    def of(cls, estimate: Array, kinship: Array | None = None) -> "Spread":
        present = complete(estimate)
        count = present.sum(axis=1).astype(float)
        if kinship is not None:
            information = Information.of(kinship, present)
            mean = information.mean(np.where(present[..., None], estimate, 0.0))
            departures = np.where(present[..., None], estimate - mean[:, None], 0.0)
            scaled = departures * information.scale[..., None]
            cov = transposed(scaled) @ scaled / information.dof[:, None, None]
            return cls(present, count, information.worth, mean, departures, cov, information)
        mean = np.where(present[..., None], estimate, 0.0).sum(axis=1) / count[:, None]
        departures = np.where(present[..., None], estimate - mean[:, None], 0.0)
        cov = transposed(departures) @ departures / (count - 1)[:, None, None]
        return cls(present, count, count, mean, departures, cov)

    def as_if_unrelated(self, kinship: Array | None) -> "Spread":
        """The same, with the mean and the covariance that models with no relatives would show."""
        if kinship is None:
            return self
        unrelated = Unrelated.of(kinship, self.present, self.departures[..., [0, self.mean.shape[1] // 2]])
        shift, independent = unrelated.centre(self.departures)
        cov = transposed(independent) @ independent / (self.count - 1)[:, None, None]
        departures = np.where(self.present[..., None], self.departures - shift[:, None], 0.0)
        return replace(self, worth=unrelated.worth, mean=self.mean + shift, departures=departures, cov=cov)

    def times(self, factor: int) -> "Spread":
        """As if there were ``factor`` times as many such models and families."""
        information = self.information and replace(self.information, dof=factor * (self.dof + 1) - 1)
        return replace(self, count=factor * self.count, worth=factor * self.worth, information=information)

    def full_rank_cov(self) -> Array:
        """``cov``, with its correlations shrunk where there are too few models for it to have full rank."""
        size = self.cov.shape[-1]
        kept = np.where(self.dof >= size, 1.0, self.dof / size)[:, None, None]
        return np.where(np.eye(size, dtype=bool), self.cov, kept * self.cov)

    def average(self, matrices: Array) -> Array:
        """The mean over the models present of (box, model, i, j)."""
        if self.information is not None:
            weighted = matrices * self.information.weights[..., None, None]
            return weighted.sum(axis=1, where=self.present[..., None, None])
        return matrices.sum(axis=1, where=self.present[..., None, None]) / self.count[:, None, None]

    def status(self, *faults: tuple[Array, Status], least: int = LEAST_MODELS) -> Array:
        return first_fault(
            (self.count == 0, Status.NO_DATA), (self.count < least, Status.TOO_FEW_MODELS), *faults
        )


def gaussian_inputs(fit: xr.Dataset, obs_sd: float = 0.0) -> dict[str, xr.DataArray]:
    """The estimates of the models and the observations, with their covariances."""
    fit = with_shared_error(fit, obs_sd)
    return {name: fit[name] for name in ("estimate", "J", "observed_estimate", "observed_J")}
