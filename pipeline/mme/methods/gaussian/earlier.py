"""Descriptors of earlier pairs of periods, as far apart as the real pair (Demetriou 2015, 3.5.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.checks import Period
from mme.formats.fit import Periods, run_models
from mme.formats.provenance import settings_of
from mme.mimics.gaussian.summary import Summarise, Window, with_changes
from mme.mimics.registry import MIMICS


@dataclass(frozen=True, eq=False)
class EarlierRecord:
    """The years before the historical period. A pair is named by the first year of its first period."""

    summarise: Summarise
    periods: Periods
    year: Array
    month: Array | None
    run_model: Array
    models: int

    @classmethod
    def of(cls, fit: xr.Dataset) -> "EarlierRecord | None":
        """None where the observations are too short to hold a pair."""
        if "earlier_observed" not in fit:
            return None
        mimic = MIMICS[fit.attrs["mimic"]]
        summarise = mimic.load().summariser(mimic.options(settings_of(fit, "fit")))
        month = fit["earlier_month"].values if "earlier_month" in fit.variables else None
        return cls(
            summarise, Periods.of(fit), fit["earlier_year"].values, month, run_models(fit), fit.sizes["model"]
        )

    @staticmethod
    def inputs(fit: xr.Dataset) -> dict[str, xr.DataArray]:
        return {name: fit[name] for name in ("earlier_simulated", "earlier_observed")}

    @property
    def starts(self) -> range:
        """Every pair that the record holds."""
        span = self.periods.future.last - self.periods.historical.first
        return range(int(self.year[0]), int(self.year[-1]) - span + 1)

    def model_estimates(self, earlier_simulated: Array, starts: Sequence[int]) -> Array:
        """Shape (box, pair, model, descriptor); NaN where a model does not cover half of a period."""
        return self._estimates(earlier_simulated, self.run_model, self.models, starts)

    def observed_estimates(self, earlier_observed: Array, starts: Sequence[int]) -> Array:
        """Shape (box, pair, descriptor), averaged over the products that cover both periods."""
        products = earlier_observed.shape[1]
        estimates = self._estimates(earlier_observed, np.arange(products), products, starts)
        return masked_mean(np.where(np.isnan(estimates[..., -1:]), np.nan, estimates), axis=2)

    def _estimates(self, values: Array, group: Array, groups: int, starts: Sequence[int]) -> Array:
        known: dict[Period, Array] = {}

        def estimate(period: Period, start: int) -> Array:
            shift = start - self.periods.historical.first
            period = Period(period.first + shift, period.last + shift)
            if period not in known:
                steps = slice(*np.searchsorted(self.year, [period.first, period.last + 1]))
                window = Window.of(
                    self.year[steps], None if self.month is None else self.month[steps], period
                )
                known[period] = self.summarise(values[..., steps], group, groups, window).estimate
            return known[period]

        historical, future = self.periods.historical, self.periods.future
        return np.stack([with_changes(estimate(historical, s), estimate(future, s)) for s in starts], axis=1)
