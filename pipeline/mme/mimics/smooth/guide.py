"""The covariate's own curves and record, which every box shares, and the years of a warming level."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError, listing, warn
from mme.formats.files import name_of
from mme.mimics.covariate import matched_runs
from mme.mimics.smooth.curves import fit_curves, mean_by_model, noise_of, weather_of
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
        series, exact = matched_runs(ensemble, covariate)
        year, name = covariate["year"].values, name_of(covariate)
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
        own, membership = Span.of(year, usual, span.periods, observed), membership * matched[:, None]
        runs = own.place(series[None, :, np.isin(year, own.years)])
        means, count = mean_by_model(runs, membership)
        fitted = fit_curves(means, count, own.splines)
        curves = fitted.of_models(own.splines.basis)
        weather = weather_of(runs, curves, run_models(membership))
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
        return cls(
            name, own.years, curves[0], count[0] > 0, fitted.volcanoes[0], weather, persistence[0], record
        )

    def on(self, years: Array, values: Array) -> Array:
        """``values`` (..., year) on other years; NaN where it has none."""
        inside = (years >= self.years[0]) & (years <= self.years[-1])
        return np.where(inside, values[..., np.clip(years - self.years[0], 0, len(self.years) - 1)], np.nan)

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


def run_models(membership: Array) -> Array:
    """The model of each run, or -1."""
    return np.where(membership.any(axis=0), membership.argmax(axis=0), -1)
