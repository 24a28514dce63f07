"""Which years and which models the curves cover. The periods sway neither more than they must."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError, listing, warn
from mme.formats.ensemble import anomaly_products, model_index, observed_error_or_missing, observed_or_missing
from mme.formats.files import name_of
from mme.formats.fit import Periods
from mme.mimics.periods import steps_with_data
from mme.mimics.smooth.splines import Splines

_MOST_LOST = 0.2
_REACH = 10
"""A model must come within this many years of the end."""
LEAST_YEARS = 20


@dataclass(frozen=True, eq=False)
class Span:
    years: Array
    """Consecutive, whatever the ensemble's gaps."""
    position: Array
    """Where its steps lie among those."""
    with_data: int
    periods: Periods
    observed: Array
    """The years whose observations may be used."""
    fork: int | None = None
    """The last year that several scenarios share."""

    @classmethod
    def of(cls, year: Array, usual: Array, periods: Periods, observed: Period | None) -> "Span":
        """From the first to the last of the steps that are ``usual``."""
        years = np.arange(year[usual][0], year[usual][-1] + 1)
        position = year[(year >= years[0]) & (year <= years[-1])] - years[0]
        allowed = _inside(years, observed) if observed else np.ones(len(years), dtype=bool)
        return cls(years, position, int(usual.sum()), periods, allowed)

    @cached_property
    def splines(self) -> Splines:
        return Splines.over(len(self.years), self.with_data)

    @cached_property
    def branch(self) -> Splines:
        """What a scenario adds to the shared curve."""
        return Splines.after(len(self.years), int((self.years <= self.fork).sum()))

    @cached_property
    def basis(self) -> Array:
        """The shared functions, then any of the scenario's own."""
        return self.splines.basis if self.fork is None else np.hstack([self.splines.basis, self.branch.basis])

    @property
    def past(self) -> slice:
        """The steps whose weather is taken to be like that of the observed years."""
        return slice(2 * len(self.years) // 3)

    def steps_of(self, period: Period) -> slice:
        return slice(*np.searchsorted(self.years, [period.first, period.last + 1]))

    def mean_over(self, period: Period) -> Array:
        """The weights of the years in a period's mean."""
        inside = _inside(self.years, period)
        return inside / inside.sum()

    def cut(self, field: xr.DataArray, year: Array) -> xr.DataArray:
        """A field's steps within the span."""
        within = slice(*np.searchsorted(year, [self.years[0], self.years[-1] + 1]))
        return field.isel(time=within)

    def for_steps(self, year: Array) -> "Span":
        """The same years, for an ensemble with other gaps."""
        return replace(
            self, position=year[(year >= self.years[0]) & (year <= self.years[-1])] - self.years[0]
        )

    def place(self, values: Array) -> Array:
        """Those steps (..., step) on the consecutive years."""
        placed = np.full((*values.shape[:-1], len(self.years)), np.nan)
        placed[..., self.position] = values
        return placed

    def covered_by(self, present: Array) -> Array:
        """Whether series (..., time) have half of each period, and last to the end."""
        return _has_periods(self.years, present, self.periods) & present[..., -_REACH:].any(axis=-1)

    def observations(self, ensemble: xr.Dataset) -> dict[str, xr.DataArray]:
        fields = {"observed": observed_or_missing(ensemble), "stated": observed_error_or_missing(ensemble)}
        return {name: self.cut(field, ensemble["year"].values) for name, field in fields.items()}


def anomaly_mask(ensemble: xr.Dataset) -> Array:
    return np.isin(observed_or_missing(ensemble)["product"].values, anomaly_products(ensemble))


def choose_span(ensemble: xr.Dataset, periods: Periods, observed: Period | None) -> tuple[Span, list[str]]:
    """The years that half the models have, and the models that cover those. The others are named.

    The years stop sooner, if the periods allow it, where too many models would otherwise be lost.
    """
    year, (names, index) = ensemble["year"].values, model_index(ensemble)
    by_model = np.zeros((len(names), len(year)), dtype=bool)
    np.logical_or.at(by_model, index, steps_with_data(ensemble["simulated"]))
    candidates = _has_periods(year, by_model, periods)
    wanted = _inside(year, periods.historical) | _inside(year, periods.future)
    usual = 2 * by_model[candidates].sum(axis=0) >= max(candidates.sum(), 1)
    ends = np.sort(np.where(by_model[candidates], year, year[0]).max(axis=1))
    if ends.size and (early := ends[int(_MOST_LOST * ends.size)]) <= year[usual].max(initial=0) - _REACH:
        usual &= year <= early
    span = Span.of(year, wanted | usual, periods, observed)
    within = (year >= span.years[0]) & (year <= span.years[-1])
    kept = span.covered_by(span.place(by_model[:, within]) == 1)
    if span.with_data < LEAST_YEARS:
        raise MmeError(
            f"This mimic needs {LEAST_YEARS} years, and {name_of(ensemble)} has {span.with_data}. "
            "Use --mimic mean."
        )
    if not kept.any():
        raise MmeError(
            f"No model has data for half of both {periods.historical} and {periods.future}. "
            "`mme inspect` lists the years of each run."
        )
    if not kept.all():
        warn(
            f"Left out, since they lack half of a period or stop well before {span.years[-1]}: "
            f"{listing(np.array(names)[~kept])}."
        )
    return span, [name for name, good in zip(names, kept, strict=True) if good]


def _inside(year: Array, period: Period) -> Array:
    return (year >= period.first) & (year <= period.last)


def _has_periods(year: Array, present: Array, periods: Periods) -> Array:
    both = (periods.historical, periods.future)
    return np.all([2 * present[..., _inside(year, one)].sum(axis=-1) >= one.length for one in both], axis=0)
