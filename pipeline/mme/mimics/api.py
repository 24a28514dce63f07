"""`mme.fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from mme.checks import Period, PeriodLike, check_choice, check_count, flag, parse_period
from mme.declaring import Mimic, Options, check_options, is_given
from mme.diagnostics.faults import review_runs
from mme.diagnostics.misfit import review_residuals
from mme.errors import MmeError, collect_notes, listing, warn
from mme.execution.driver import map_boxes
from mme.execution.job import Job
from mme.execution.settings import Execution
from mme.formats.bounds import ATTRIBUTE, Bounds, BoundsLike, bounds_of, checked_bounds, with_bounds
from mme.formats.ensemble import anomaly_products
from mme.formats.files import Source, name_of, open_file
from mme.formats.fit import Periods
from mme.formats.provenance import stamp
from mme.formats.space import space_dims, space_of
from mme.formats.status import Status
from mme.formats.timeline import holds_period_means
from mme.mimics.pairs import with_pairs
from mme.mimics.periods import check_order, choose_periods
from mme.mimics.registry import MIMICS
from mme.mimics.traces import with_traces


@dataclass(frozen=True)
class FitSettings:
    mimic: str | None = None
    historical: Period | None = None
    future: Period | None = None
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    bounds: Bounds | None = None
    checked: bool = True
    """Whether to test the residuals, find faulty runs and fill in pairs, which `validate` does without."""

    @classmethod
    def parse(
        cls,
        mimic: str | None = None,
        historical: PeriodLike | None = None,
        future: PeriodLike | None = None,
        seed: int = 0,
        bounds: BoundsLike | None = None,
        **options: Any,
    ) -> "FitSettings":
        if mimic is not None:
            check_choice("mimic", mimic, MIMICS)
        check_count("seed", seed, least=0)
        past = None if historical is None else parse_period("historical", historical)
        later = None if future is None else parse_period("future", future)
        if past and later:
            check_order(past, later)
        return cls(mimic, past, later, seed, options, None if bounds is None else Bounds.parse(bounds))

    def periods(self, ensemble: xr.Dataset, mimic: str) -> Periods:
        instead = MIMICS[mimic].replaces_future
        replaced = self.options.get(instead) is not None
        if replaced and self.future:
            raise MmeError(f"{flag(instead)} takes the place of --future. Give one of them.")
        return choose_periods(ensemble, self.historical, self.future, has_future=not replaced)


def fit(
    ensemble: Source,
    *,
    mimic: str | None = None,
    historical: PeriodLike | None = None,
    future: PeriodLike | None = None,
    bounds: BoundsLike | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    quiet: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Fit a mimic to each model and to the observations in each box (Chandler 2013, section 2).

    ``ensemble`` is a Dataset from `ingest` or its path. ``options`` are the mimic's own, named as on
    the command line: ``ar1``, ``forcing``, ``priors`` and so on. ``bounds``, such as ``(0, None)``, is
    the variable's possible range, where its name and units do not tell.

    Examples
    --------
    >>> fitted = mme.fit("ensemble.nc", historical="1981-2020", future=(2080, 2099))  # doctest: +SKIP
    """
    settings = FitSettings.parse(mimic, historical, future, seed, bounds, **options)
    return run_fit(ensemble, settings, Execution(workers, scheduler, chunk, quiet))


def default_mimic(ensemble: xr.Dataset, options: Mapping[str, Any]) -> str:
    for mimic in MIMICS.values():
        if any(is_given(options.get(name)) for name in mimic.implied_by):
            return mimic.name
    if holds_period_means(ensemble):
        return "mean"
    return "harmonic" if "month" in ensemble.variables else "linear"


def open_ensemble(source: Source) -> xr.Dataset:
    """An ensemble with its fields in the order that the kernels expect."""
    ensemble = open_file(source, "ensemble")
    order = ("run", "time", *space_dims(ensemble))
    if set(ensemble["simulated"].dims) != set(order) or not space_dims(ensemble):
        raise MmeError(
            f"simulated in {name_of(ensemble)} has the dims {ensemble['simulated'].dims}. It needs run, time "
            "and the space dims: select with lists, such as isel(lat=[3]), to keep them."
        )
    if ensemble["simulated"].dims != order:
        ensemble = ensemble.transpose("run", "product", *order[1:], ..., missing_dims="ignore")
    if "observed" in ensemble and not ensemble.sizes["product"]:
        ensemble = ensemble.drop_dims("product")
    return ensemble


def run_fit(source: Source, settings: FitSettings, execution: Execution) -> xr.Dataset:
    ensemble = with_bounds(open_ensemble(source), settings.bounds)
    mimic = settings.mimic or default_mimic(ensemble, settings.options)
    with collect_notes() as notes:
        check_options(settings.options, [mimic], MIMICS)
        options = MIMICS[mimic].options(settings.options)
        _check_level(ensemble, MIMICS[mimic])
        periods = settings.periods(ensemble, mimic)
        job = MIMICS[mimic].load().plan(ensemble, options, periods)
        if settings.checked:
            job = _with_checks(job, ensemble, MIMICS[mimic], options, periods)
            job = with_pairs(job, bounds_of(ensemble), ensemble.attrs["variable_units"])
        # The logarithm of a trace would be an outlier that rules the fit.
        job = job if getattr(options, "log_scale", False) else with_traces(job, bounds_of(ensemble))
        fitted = map_boxes(job, space_of(ensemble), execution, "fit")
        fitted.attrs = {
            "mimic": mimic,
            "historical_period": str(periods.historical),
            "future_period": str(periods.future),
            "observed_products": ensemble.sizes["product"] if "observed" in ensemble else 0,
        } | fitted.attrs
        if execution.shard is None:
            review_fit(fitted)
            described = fitted.assign_attrs(ensemble.attrs)
            bounds = checked_bounds(described, "run_mean", given=settings.bounds is not None)
            fitted.attrs[ATTRIBUTE] = str(bounds)
    chosen = {"mimic": mimic, "historical": str(periods.historical), "future": str(periods.future)}
    if settings.options.get(MIMICS[mimic].replaces_future) is not None:
        del chosen["future"]
    return stamp(
        fitted,
        "fit",
        "fit",
        chosen | {"bounds": settings.bounds and str(settings.bounds)} | vars(options),
        inputs=[name_of(ensemble)],
        notes=notes,
        seed=settings.seed,
        parent=ensemble,
    )


def _with_checks(job: Job, ensemble: xr.Dataset, mimic: Mimic, options: Options, periods: Periods) -> Job:
    """Look for faulty runs now, in the years that the job fits, and have the job test its residuals."""
    used = np.zeros(ensemble.sizes["time"], bool)
    for name, values in job.inputs.items():
        if "run" in values.dims and "year" in values.coords and name not in job.outputs:
            used |= np.isin(ensemble["year"].values, values["year"].values)
    review_runs(ensemble, periods, used if used.any() else ~used)
    return import_module(mimic.checks).add_checks(job, ensemble, options, periods) if mimic.checks else job


def _check_level(ensemble: xr.Dataset, mimic: Mimic) -> None:
    if mimic.needs_level and (anomalies := anomaly_products(ensemble)):
        raise MmeError(
            f"The {mimic.name} mimic needs the observed level, but in {name_of(ensemble)} "
            f"{listing(anomalies)} holds anomalies. Use --mimic smooth, or ingest with --obs-climatology."
        )


def review_fit(fitted: xr.Dataset) -> None:
    """Refuse a fit of nothing, and name the sources that do not cover a period."""
    periods = Periods.of(fitted)
    status = fitted["status"].compute(scheduler="synchronous").values
    if (status == Status.NO_DATA).all():
        raise MmeError(
            f"No model has data for half of both {periods.historical} and {periods.future}. "
            "`mme inspect` lists the years of each run."
        )
    if constant := int((status == Status.NO_VARIANCE).sum()):
        warn(
            f"A series is constant in {constant} of {status.size} boxes; it is left out, and the box flagged."
        )
    review_residuals(fitted)
    if "run_mean" not in fitted:
        return
    means = (
        fitted[["run_mean", "product_mean"]]
        .notnull()
        .any(space_dims(fitted))
        .compute(scheduler="synchronous")
    )
    used = np.isin(fitted["model"].values, fitted["run_model"].values)
    for period, has_data in zip(
        (periods.historical, periods.future), means["run_mean"].values.T, strict=True
    ):
        covers = np.isin(fitted["model"].values, fitted["run_model"].values[has_data])
        if (used & ~covers).any():
            warn(f"No usable data for {period} from {listing(fitted['model'].values[used & ~covers])}.")
        used &= covers
    fitted.attrs["models_used"] = int(used.sum())
    absent = fitted["product"].values[~means["product_mean"].values]
    if fitted.attrs["observed_products"] and absent.size and MIMICS[fitted.attrs["mimic"]].needs_level:
        warn(f"{listing(absent)} did not observe half of {periods.historical}, so gives no period mean.")
