"""Checks of each run's residuals about its own level, trend and annual cycle in each period."""

from dataclasses import replace
from functools import partial

import xarray as xr

from mme.arrays import Array, Results, masked_mean
from mme.declaring import Options
from mme.diagnostics.checker import Checker
from mme.diagnostics.misfit import misfit_coords, misfit_fields, misfit_results
from mme.execution.job import Job, Kernel
from mme.formats.fit import Periods
from mme.formats.timeline import holds_period_means
from mme.mimics.gaussian.summary import Window


def add_checks(job: Job, ensemble: xr.Dataset, options: Options, periods: Periods) -> Job:
    if holds_period_means(ensemble):
        return job
    windows = [Window.within(ensemble, period) for period in (periods.historical, periods.future)]
    ar1, monthly = bool(getattr(options, "ar1", False)), "month" in ensemble.variables
    if ar1:
        remedy = (
            "Even --ar1 leaves this, so intervals may be too narrow: fit shorter periods, or `mme validate`"
        )
    else:
        mimic = "" if hasattr(options, "ar1") else f"--mimic {'harmonic' if monthly else 'linear'} "
        remedy = f"The descriptors are less certain than the fit says: use {mimic}--ar1"
    years = xr.Variable("residual_step", windows[0].years + periods.historical.middle, {"long_name": "year"})
    return replace(
        job,
        kernel=partial(
            _checked,
            kernel=job.kernel,
            runs=_checker(windows, ar1),
            products=_checker(windows[:1], ar1=False),
            record=_checker(windows[:1], ar1),
        ),
        outputs={**job.outputs, **misfit_fields("residual_step", remedy)},
        constants=job.constants.assign_coords(misfit_coords() | {"residual_year": years}),
    )


def _checker(windows: list[Window], ar1: bool) -> Checker:
    designs, steps = zip(*(window.design() for window in windows), strict=True)
    # Monthly weather is often wilder in winter.
    along = None if windows[0].month is None else [design.T[1:3] for design in designs]
    return Checker.of([design.T for design in designs], steps, along, ar1=ar1)


def _checked(
    *, kernel: Kernel, runs: Checker, products: Checker, record: Checker, **inputs: Array
) -> Results:
    # The products saw the same weather, so their residuals make one series.
    merged = masked_mean(products.residuals(inputs["observed"]), axis=1)
    found = runs(inputs["historical"], inputs["future"])
    return {**kernel(**inputs), **misfit_results(found, record(merged[:, None]), record.residuals(merged))}
