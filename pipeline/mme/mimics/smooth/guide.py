"""The covariate's own curves and record, which every box shares, and the years of a warming level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError, listing, warn
from mme.formats.files import name_of
from mme.mimics.covariate import matched_runs
from mme.mimics.smooth.branches import Branches, fit_runs
from mme.mimics.smooth.curves import noise_of
from mme.mimics.smooth.record import Record, merge_products
from mme.mimics.smooth.span import LEAST_YEARS, Span, anomaly_mask

PREINDUSTRIAL = Period(1850, 1900)


@dataclass(frozen=True, eq=False)
class Guide:
    """On the covariate's own years, which may reach further back than the ensemble's."""

    name: str
    years: Array
    curves: Array
    """Shape (model, year); NaN for a model with no match."""
    present: Array
    """Where each curve rests on data."""
    volcanoes: Array
    weather: Array
    """Shape (run, year); NaN for a run with no match of its own."""
    persistence: float
    record: Record

    @classmethod
    def of(
        cls,
        ensemble: xr.Dataset,
        covariate: xr.Dataset,
        membership: Array,
        span: Span,
        observed: Period | None,
    ) -> "Guide":
        return cls.of_scenarios([(ensemble, covariate)], Branches(membership[None]), span, observed)

    @classmethod
    def of_scenarios(
        cls,
        pairs: Sequence[tuple[xr.Dataset, xr.Dataset]],
        branches: Branches,
        span: Span,
        observed: Period | None,
    ) -> "Guide":
        """From each scenario's ensemble and covariate. The first gives the years and the observations."""
        (ensemble, covariate), membership = pairs[0], branches.pooled
        year, name = covariate["year"].values, name_of(pairs[branches.own][1])
        found = [matched_runs(*pair) for pair in pairs]
        exact = np.concatenate([one[1] for one in found])
        series = np.vstack(
            [_on(year, one[0], pair[1]["year"].values) for one, pair in zip(found, pairs, strict=True)]
        )
        by_model = membership @ np.isfinite(series) > 0
        matched = by_model.sum(axis=1) >= LEAST_YEARS
        if 2 * matched.sum() < len(matched):
            raise MmeError(
                f"{name} matches {matched.sum()} of the {len(matched)} models in {name_of(ensemble)}, by "
                f"run, model or driving GCM. It has {listing(sorted(set(covariate['model'].values)))}. "
                "Ingest the covariate from the same models."
            )
        usual = (2 * by_model.sum(axis=0) >= matched.sum()) & (year <= span.years[-1])
        if usual.sum() < LEAST_YEARS:
            raise MmeError(f"{name} has too few years before {span.years[-1]} to serve as a covariate.")
        own = replace(Span.of(year, usual, span.periods, observed), fork=span.fork)
        if own.fork is not None and not own.years[0] <= own.fork < own.years[-1] - LEAST_YEARS // 2:
            raise MmeError(f"{name} must reach from before {own.fork} to well after it, as the scenarios do.")
        branches = branches._replace(membership=branches.membership * matched[:, None])
        runs, membership = own.place(series[None, :, np.isin(year, own.years)]), branches.pooled
        fitted, means, weather = fit_runs(runs, branches, own)
        # A model that did not run the scenario still shows its past.
        departure = np.where(np.isnan(fitted.departure[..., :1]), np.nan, np.nan_to_num(fitted.departure))
        curves = fitted._replace(departure=departure).of_models(own.basis)
        # A mean over runs has less weather than a run, so it serves only where no run matches.
        variance, persistence = noise_of(weather[..., own.past], membership * (exact | ~exact.any()))
        products, stated = (
            own.place(one.values.reshape(1, *one.shape[:2])) for one in own.observations(covariate).values()
        )
        products = np.where(own.observed, products, np.nan)
        record = merge_products(
            products, stated, anomaly_mask(covariate), fitted.ensemble, variance, persistence
        )
        weather = np.where(exact[:, None], weather[0], np.nan)
        present = np.isfinite(means[0])
        return cls(name, own.years, curves[0], present, fitted.volcanoes[0], weather, persistence[0], record)

    def on(self, years: Array, values: Array) -> Array:
        """``values`` (..., year) on other years; NaN where it has none."""
        return _on(years, values, self.years)

    def years_reaching(self, level: float) -> Array:
        """When each model's curve is first ``level`` above its pre-industrial mean; NaN if never."""
        early = (self.years >= PREINDUSTRIAL.first) & (self.years <= PREINDUSTRIAL.last)
        if 2 * early.sum() < PREINDUSTRIAL.length:
            raise MmeError(
                f"--warming-level counts from {PREINDUSTRIAL}, but most models in {self.name} start in "
                f"{self.years[0]}. Give a --covariate that reaches back that far."
            )
        warming = self.curves - self.curves[:, early].mean(axis=1, keepdims=True)
        still_running = np.maximum.accumulate(self.present[:, ::-1], axis=1)[:, ::-1]
        reached = (warming >= level) & still_running & (self.years > PREINDUSTRIAL.last)
        first, rows = np.maximum(reached.argmax(axis=1), 1), np.arange(len(warming))
        before, after = warming[rows, first - 1], warming[rows, first]
        year = self.years[first] - np.clip((after - level) / (after - before), 0, 1)
        return np.where(reached.any(axis=1), year, np.nan)

    def name_unmatched(self, models: list[str]) -> None:
        if (missing := np.isnan(self.curves[:, 0])).any():
            warn(
                f"{self.name} has no run of {listing(np.array(models)[missing])}, so their covariate is "
                "taken as the other models' mean. That weakens the constraint."
            )

    def to_dataset(self, kept: Array, units: str) -> xr.Dataset:
        def field(dims: tuple[str, ...], values: Array | float, title: str, own: str = units) -> xr.Variable:
            return xr.Variable(dims, values, {"long_name": title, "units": own})

        year, record = ("covariate_year",), self.record
        fields = {
            "covariate_curve": field(("model", *year), self.curves[kept], "expected covariate"),
            "covariate_series": field(year, record.series[0], "observed covariate"),
            "covariate_error": field(year, record.error[0], "standard error of the observed covariate"),
            "covariate_weather_sd": field(
                (), np.sqrt(record.weather_variance[0]), "standard deviation of the covariate's weather"
            ),
            "covariate_persistence": field((), self.persistence, "lag-one correlation of that weather", "1"),
        }
        return xr.Dataset(
            fields, {year[0]: field(year, self.years.astype("int32"), "year of the covariate", "1")}
        )


def _on(years: Array, values: Array, own: Array) -> Array:
    step = np.minimum(np.searchsorted(own, years), len(own) - 1)
    return np.where(own[step] == years, values[..., step], np.nan)
