"""The posterior of the real covariate, which all boxes share."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.fit import Periods
from mme.methods.curves.conditioning import Prior, Weights, condition, square_root
from mme.methods.curves.job import covariate_evidence
from mme.methods.extremes.draws import students


class Covariate(NamedTuple):
    """A Student-t curve on the fit's years, less its historical mean; NaN in years that it lacks."""

    mean: Array
    loading: Array
    """Shape (time, model)."""
    dof: float

    @classmethod
    def of(cls, fit: xr.Dataset, kinship: Array, kappa: float, *, observing: bool) -> "Covariate":
        curves = fit["covariate_curve"].reindex(covariate_year=fit["year"].values).values
        years, baseline = fit["year"].values, Periods.of(fit).historical
        curves = (
            curves - curves[:, (years >= baseline.first) & (years <= baseline.last)].mean(axis=1)[:, None]
        )
        prior = Prior.of(np.isfinite(curves).any(axis=1)[None], kinship, kappa)
        evidence = covariate_evidence(fit, years[:0]) if observing else None
        with np.errstate(invalid="ignore", divide="ignore"):
            weights = condition(prior, [evidence], np.zeros(1)) if evidence else Weights.unconstrained(prior)
            mean, departures = (part[0] for part in prior.centre(curves[None]))
        inflation, dof = (float(part[0]) for part in weights.tails(prior))
        loading = np.sqrt(inflation) * departures.T @ square_root(weights.cov)[0]
        return cls(mean + weights.mean[0] @ departures, loading, dof)

    def draws(self, seed: int) -> Array:
        """Shape (time, draw)."""
        return self.mean[:, None] + self.loading @ students(
            seed, "covariate", self.loading.shape[1], self.dof
        )
