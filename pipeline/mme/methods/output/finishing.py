"""What happens to every method's results in every box: flags, blanking and changes in per cent."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, positive_definite
from mme.execution.job import Field, Job, Kernel
from mme.formats.status import WITHOUT_VALUES, Status
from mme.methods.output.percent import percent_change, percent_fields

_ESSENTIAL = ("tau", "change_quantile", "historical_sd", "future_sd", "change_sd")
_CARRIED = ("internal_variance", "autocorrelation")
"""What `simulate` needs of the fit."""


def finish(job: Job, fit: xr.Dataset, *, uses_observations: bool) -> Job:
    """Wrap a method's job so that no bad box passes silently."""
    percent = fit.attrs.get("variable_kind") == "precipitation" and "change_percent_mean" not in job.outputs
    added: dict[str, Field] = percent_fields() if percent else {}
    carried = {name: fit[name] for name in _CARRIED if name in fit and name not in job.outputs}
    for name, field in carried.items():
        added[name] = Field(("period",), field.attrs["long_name"], field.attrs.get("units"))
    constants = job.constants.assign_coords(period=fit["period"].variable) if carried else job.constants
    kernel = partial(
        _finished,
        kernel=job.kernel,
        names=tuple(job.outputs),
        percent=percent,
        uses_observations=uses_observations,
    )
    return replace(
        job,
        kernel=kernel,
        inputs={**job.inputs, "fit_status": fit["status"], **{f"fit_{n}": f for n, f in carried.items()}},
        constants=constants,
        outputs={**job.outputs, **added},
    )


def _finished(
    *,
    fit_status: Array,
    kernel: Kernel,
    names: tuple[str, ...],
    percent: bool,
    uses_observations: bool,
    **inputs: Array,
) -> Results:
    carried = {name: inputs.pop(f"fit_{name}") for name in _CARRIED if f"fit_{name}" in inputs}
    given = kernel(**inputs)
    results = {name: np.array(given[name], dtype=float) for name in names}
    if percent:
        results |= percent_change(results)
    status = results.pop("status")
    sound = positive_definite(results["S"])
    for name in _ESSENTIAL:
        sound &= np.isfinite(results[name]).reshape(len(status), -1).all(axis=1)
    empty = np.isin(status, WITHOUT_VALUES) | ~sound
    inherited = np.where(
        (fit_status == Status.NO_OBSERVATIONS) & (not uses_observations), Status.OK, fit_status
    )
    status = np.select(
        [empty & (fit_status == Status.NO_VARIANCE), status != Status.OK, ~sound & (inherited == Status.OK)],
        [Status.NO_VARIANCE, status, Status.NUMERICAL_FAILURE],
        inherited,
    )
    for values in results.values():
        values[empty] = np.nan
    return results | carried | {"status": status}
