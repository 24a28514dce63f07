"""The years before the historical period, kept for methods that learn from earlier pairs of periods."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results
from mme.execution.job import Field, Job, Kernel
from mme.formats.fit import Periods
from mme.mimics.periods import steps_with_data


def keep_record(job: Job, ensemble: xr.Dataset, periods: Periods) -> Job:
    """Add the earlier record to a job's outputs, if it is long enough to hold an observed pair."""
    span = periods.future.last - periods.historical.first + 1
    year = ensemble["year"].values
    before = slice(0, int(np.searchsorted(year, periods.historical.first)))
    if "observed" not in ensemble or periods.historical.first - year[0] < span:
        return job
    observed = np.flatnonzero(steps_with_data(ensemble["observed"].isel(time=before)).any(axis=0))
    if not observed.size or year[observed[-1]] - year[observed[0]] + 1 < span:
        return job
    steps = slice(int(observed[0]), int(observed[-1]) + 1)
    units = ensemble.attrs["variable_units"]
    constants = job.constants.copy()
    for name in ("year", "month"):
        if name in ensemble.variables:
            constants.coords[f"earlier_{name}"] = (
                "earlier_time",
                ensemble[name].values[steps],
                {"long_name": name},
            )
    return replace(
        job,
        kernel=partial(_pass_through, kernel=job.kernel),
        inputs={
            **job.inputs,
            **{f"earlier_{n}": ensemble[n].isel(time=steps) for n in ("simulated", "observed")},
        },
        outputs={
            **job.outputs,
            "earlier_simulated": Field(("run", "earlier_time"), "runs before the historical period", units),
            "earlier_observed": Field(("product", "earlier_time"), "earlier observations", units),
        },
        constants=constants,
    )


def _pass_through(
    *, kernel: Kernel, earlier_simulated: Array, earlier_observed: Array, **inputs: Array
) -> Results:
    return {**kernel(**inputs), "earlier_simulated": earlier_simulated, "earlier_observed": earlier_observed}
