"""A mimic's summary of one period, and how two periods make a vector of descriptors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean, outer
from mme.checks import Period
from mme.formats.timeline import steps_within
from mme.mimics.gaussian.regression import Regression, regress


class Window(NamedTuple):
    """The steps of one period."""

    years: Array
    """The middle of each step, in years from the middle of the period."""
    month: Array | None
    steps: int
    """How many steps a complete period has."""

    @classmethod
    def of(cls, year: Array, month: Array | None, period: Period) -> "Window":
        if month is None:
            return cls(year - period.middle, None, period.length)
        return cls(year + (month - 6.5) / 12 - period.middle, month, 12 * period.length)

    @classmethod
    def within(cls, ensemble: xr.Dataset, period: Period) -> "Window":
        steps = steps_within(ensemble, period)
        month = ensemble["month"].values[steps] if "month" in ensemble.variables else None
        return cls.of(ensemble["year"].values[steps], month, period)

    def design(self) -> tuple[Array, Array]:
        """A level, an annual cycle if monthly, and a trend, as columns; and the number of each step."""
        columns, step = [np.ones_like(self.years), self.years], self.years
        if self.month is not None:
            phase = 2 * np.pi * (self.month - 0.5) / 12
            columns[1:1] = [np.cos(phase), np.sin(phase)]
            step = self.years * 12
        return np.column_stack(columns), np.rint(step - step[:1])

    def regress(self, values: Array, group: Array, groups: int, *, ar1: bool = False) -> Regression:
        """Fit the design to sources that cover half the period."""
        return regress(values, group, groups, *self.design(), (self.steps + 1) // 2, ar1=ar1)


@dataclass(frozen=True)
class Summary:
    """One period's descriptors for each source. Arrays lead with (box, source)."""

    estimate: Array
    covariance: Array
    run_mean: Array
    """Shape (box, run)."""
    run_variance: Array
    """The variance of the period mean of one complete run."""
    count: Array
    correlation: Array
    constant: Array
    """Sources left out because their series does not vary."""


Summarise = Callable[[Array, Array, int, Window], Summary]
"""From values (box, run, time), each run's source, the number of sources and the window."""


def summarise_regression(values: Array, group: Array, groups: int, window: Window, *, ar1: bool) -> Summary:
    """The coefficients and the log residual variance (Demetriou 3.8-3.12, with the real design)."""
    fitted = window.regress(values, group, groups, ar1=ar1)
    q, rho, constant = fitted.coefficients.shape[-1], fitted.correlation, fitted.variance == 0
    variance = np.where(constant, np.nan, fitted.variance)
    estimate = np.concatenate([fitted.coefficients, np.log(variance)[..., None]], axis=-1)
    covariance = np.zeros((*estimate.shape, q + 1))
    covariance[..., :q, :q] = fitted.covariance
    covariance[..., q, q] = 2 / (fitted.count - q) * (1 + rho**2) / (1 - rho**2)
    absent = np.isnan(variance)
    estimate[absent], covariance[absent] = np.nan, np.nan
    run_mean = np.where(absent[:, group], np.nan, fitted.run_level)
    run_variance = variance / window.steps * (1 + rho) / (1 - rho)
    return Summary(estimate, covariance, run_mean, run_variance, fitted.count, rho, constant)


def with_changes(historical: Array, future: Array) -> Array:
    """(historical, future - historical): Demetriou's theta, equation 3.2."""
    return np.concatenate([historical, future - historical], axis=-1)


def covariance_with_changes(historical: Array, future: Array) -> Array:
    """The covariance of ``with_changes`` for independent periods."""
    k = historical.shape[-1]
    joint = np.empty((*historical.shape[:-2], 2 * k, 2 * k))
    joint[..., :k, :k], joint[..., k:, k:] = historical, historical + future
    joint[..., :k, k:] = joint[..., k:, :k] = -historical
    return joint


def combine_products(estimate: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """One observed estimate from several products (box, product, k).

    Returns the estimate, its whole covariance and the part due to the products' disagreement. All saw
    the same weather, so internal variability does not average out. The truth is taken to be like one more
    product (Sansom 9-11), which adds (1 + 1/N) times their sample covariance.
    """
    mean = masked_mean(estimate, axis=1)
    products = np.isfinite(estimate[..., 0]).sum(axis=1)[:, None, None]
    scatter = outer(np.nan_to_num(estimate - mean[:, None])).sum(axis=1)
    disagreement = scatter / np.maximum(products - 1, 1) * (1 + 1 / np.where(products > 0, products, np.nan))
    return mean, masked_mean(covariance, axis=1) + disagreement, disagreement
