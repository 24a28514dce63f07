"""What an observed record says of its curve: a few slow contrasts, and the noise in them.

Contrasts need no climatology, and gaps cost nothing. The curves are smooth, so the slowest cosines of the
observed years hold all but a little of the information.
"""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, transposed

_YEARS_A_CONTRAST = 20
_LASTING = np.exp(-1 / 30)
"""The lag-one correlation of observational error, which lasts for decades."""


class Evidence(NamedTuple):
    """Contrasts of one series, along the last axis; zero where a short record has fewer."""

    observed: Array
    """Shape (box, contrast)."""
    simulated: Array
    """Shape (box, model, contrast)."""
    weather: Array
    """How each year's independent shock moves the contrasts, shape (box, time, contrast)."""
    error_cov: Array
    persistence: Array

    @classmethod
    def of(
        cls, series: Array, curves: Array, error: Array, weather_sd: Array, persistence: Array
    ) -> "Evidence":
        """From a record (box, time) and the models' curves (box, model, time), less any common curve."""
        seen = np.isfinite(series)
        years = seen.sum(axis=1)[:, None, None]
        order = np.arange(int(count_contrasts(series.shape[1]))) + 1
        rank = (np.cumsum(seen, axis=1) - 0.5)[..., None]
        cosines = np.sqrt(2 / years) * np.cos(np.pi * order * rank / years)
        cosines = np.where(seen[..., None] & (order <= count_contrasts(years)), cosines, 0.0)
        errors = shocks(cosines * np.nan_to_num(error)[..., None], np.full(len(series), _LASTING))
        return cls(
            (np.nan_to_num(series)[:, None] @ cosines)[:, 0],
            curves @ cosines,
            shocks(cosines, persistence) * weather_sd[:, None, None],
            transposed(errors) @ errors,
            persistence,
        )


def count_contrasts(years: Array | int) -> Array:
    return np.maximum(np.rint(years / _YEARS_A_CONTRAST).astype(int) + 1, 2)


def shocks(weights: Array, persistence: Array) -> Array:
    """L, such that sums (box, time, sum) of unit AR(1) noise have the covariance L'L."""
    loadings, keep = weights.copy(), persistence[:, None]
    for step in range(weights.shape[1] - 2, -1, -1):
        loadings[:, step] += keep * loadings[:, step + 1]
    loadings[:, 1:] *= np.sqrt(1 - keep**2)[:, None]
    return loadings
