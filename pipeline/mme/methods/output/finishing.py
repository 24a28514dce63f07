"""What happens to every method's results in every box: flags, blanking, limits and changes in per cent."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, positive_definite
from mme.execution.job import Field, Job, Kernel
from mme.formats.status import WITHOUT_VALUES, Status
from mme.methods.output.reading import Reading

_ESSENTIAL = ("tau", "change_quantile", "historical_sd", "future_sd", "change_sd")
_CARRIED = ("internal_variance", "autocorrelation")
"""What `simulate` needs of the fit."""


def finish(job: Job, fit: xr.Dataset, *, uses_observations: bool, second: xr.Dataset | None = None) -> Job:
    """Wrap a method's job so that no bad box passes silently, and no value is impossible.

    ``second`` is the fit of precipitation, for a method that takes two.
    """
    reading = Reading.of(fit, job.constants, job.outputs, second)
    added = reading.fields(job.outputs)
    carried = {name: fit[name] for name in _CARRIED if name in fit and name not in job.outputs}
    for name, field in carried.items():
        added[name] = Field(("period",), field.attrs["long_name"], field.attrs.get("units"))
    constants = job.constants.assign_coords(period=fit["period"].variable) if carried else job.constants
    kernel = partial(
        _finished,
        kernel=job.kernel,
        names=tuple(job.outputs),
        reading=reading,
        uses_observations=uses_observations,
    )
    return replace(
        job,
        kernel=kernel,
        inputs={**job.inputs, "fit_status": fit["status"], **{f"fit_{n}": f for n, f in carried.items()}},
        constants=constants.assign_attrs(reading.attributes()),
        outputs={**job.outputs, **added},
    )


def _finished(
    *,
    fit_status: Array,
    kernel: Kernel,
    names: tuple[str, ...],
    reading: Reading,
    uses_observations: bool,
    **inputs: Array,
) -> Results:
    carried = {name: inputs.pop(f"fit_{name}") for name in _CARRIED if f"fit_{name}" in inputs}
    given = kernel(**inputs)
    # A method that gives no curve gets the one through its quantiles.
    wanted = [name for name in names if name in given or name != "change_curve"]
    results = {name: np.array(given[name], dtype=float, order="C") for name in wanted}
    status = results.pop("status")
    sound = positive_definite(results["S"])
    for name in _ESSENTIAL:
        sound &= np.isfinite(results[name]).reshape(len(status), -1).all(axis=1)
    empty = np.isin(status, WITHOUT_VALUES) | ~sound
    inherited = np.where(
        (fit_status == Status.NO_OBSERVATIONS) & (not uses_observations), Status.OK, fit_status
    )
    status = np.where(status == Status.OK, inherited, status)
    flat = (fit_status == Status.NO_VARIANCE) | (status == Status.NO_VARIANCE)
    status = np.select(
        [empty & flat, ~sound & ~np.isin(status, WITHOUT_VALUES)],
        [Status.NO_VARIANCE, Status.NUMERICAL_FAILURE],
        status,
    )
    results = reading(results)
    for values in results.values():
        values[empty] = np.nan
    return results | carried | {"status": status}
