"""Checks of each series' AR(1) weather about the ensemble's curve and a spline of its own."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.declaring import Options
from mme.diagnostics.checker import Checker
from mme.diagnostics.misfit import misfit_coords, misfit_fields, misfit_results
from mme.execution.job import Job, Kernel
from mme.formats.fit import Periods

_REMEDY = "The weather is not AR(1), as where El Nino rules, so check the intervals with `mme validate`"


def add_checks(job: Job, ensemble: xr.Dataset, options: Options, periods: Periods) -> Job:
    years, basis = job.constants["year"].values, job.constants["basis"].values
    steps = job.inputs["simulated"]["year"].values - years[0]
    first, last = job.constants.attrs["observed_years"]
    seen = np.flatnonzero((years >= first) & (years <= last)) if first < last else steps
    kernel = partial(
        _checked,
        kernel=job.kernel,
        kept=np.isin(ensemble["model"].values, job.constants["run_model"].values),
        steps=steps,
        seen=seen,
        runs=Checker.of([basis[steps].T], [steps], ar1=True),
        record=Checker.of([basis[seen].T], [seen], ar1=True),
    )
    outputs = {**job.outputs, **misfit_fields("time", _REMEDY)}
    return replace(
        job, kernel=kernel, outputs=outputs, constants=job.constants.assign_coords(misfit_coords())
    )


def _checked(
    *, kernel: Kernel, kept: Array, steps: Array, seen: Array, runs: Checker, record: Checker, **inputs: Array
) -> Results:
    results = kernel(**inputs)
    curve = results["ensemble_curve"]
    observed, residual = (results["observed_series"] - curve)[:, seen], np.full(curve.shape, np.nan)
    residual[:, seen] = record.residuals(observed)
    found = runs(inputs["simulated"][:, kept] - curve[:, None, steps])
    return {**results, **misfit_results(found, record(observed[:, None]), residual)}
