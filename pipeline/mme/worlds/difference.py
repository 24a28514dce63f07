"""`mme.compare`: the posterior of the difference between two scenarios.

A world has one weight on each model, whatever its scenario. So the difference is a sum over the models
too, and far less uncertain than if the two posteriors were independent. Its file is a posterior in which the
reference scenario's future stands where the historical climate would, so limits and per cent need no more.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from mme.arrays import Array, Results, transposed
from mme.errors import MmeError, collect_notes, warn
from mme.execution.driver import map_boxes
from mme.execution.job import Field
from mme.execution.settings import Execution
from mme.formats.ensemble import labels
from mme.formats.files import Source, name_of, open_file
from mme.formats.fit import is_difference
from mme.formats.provenance import stamp
from mme.formats.space import same_space, space_of
from mme.formats.status import Status
from mme.methods.output.curve import LEVELS
from mme.methods.output.finishing import finish
from mme.methods.output.loading import LOADING
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import moment_summary, student_summary, variance_factor

_ALIKE = ("variable", "variable_units", "season", "historical_period", "future_period", "mimic", "method")
_INPUTS = ("tau", "S", "change_curve", "loading")
_OF_ONE_SCENARIO = ("shared_scenarios", "shared_until", "shared_knots", "models_used")


def compare(
    posterior: Source, reference: Source, *, workers: int | None = None, quiet: bool = True
) -> xr.Dataset:
    """The posterior of one scenario's future climate less that of a ``reference`` scenario.

    With the lower emissions as the reference, that is the warming which they avoid.

    Examples
    --------
    >>> avoided = mme.compare("posterior-ssp585.nc", "posterior-ssp245.nc")  # doctest: +SKIP
    """
    return run_compare(posterior, reference, Execution(workers, quiet=quiet))


def run_compare(posterior: Source, reference: Source, execution: Execution) -> xr.Dataset:
    high, low = (open_file(one, "posterior") for one in (posterior, reference))
    with collect_notes() as notes:
        _check(high, low)
        models, units = np.union1d(high["model"].values, low["model"].values), high.attrs["variable_units"]
        request = Request(tuple(high["quantile"].values), (0.0,))
        placing = [(models[:, None] == one["model"].values).astype(float) for one in (high, low)]
        job = posterior_job(
            high,
            request,
            partial(_difference, placing=placing, request=request),
            {f"{side}_{name}": one[name] for side, one in (("high", high), ("low", low)) for name in _INPUTS},
            extra={
                "loading": LOADING,
                "degrees_of_freedom": Field((), "degrees of freedom of the Student-t", "1"),
            },
            descriptors={"mean": units},
            constants=xr.Dataset(coords={"model": labels("model", models, "model")}),
        )
        job = finish(job, high[["status"]], uses_observations=True)
        names = [str(one.attrs.get("scenario", "")) for one in (high, low)]
        outputs = {
            name: _renamed(field, *names) for name, field in job.outputs.items() if "_limit" not in name
        }
        difference = map_boxes(replace(job, outputs=outputs), space_of(high), execution, "compare")
    if np.isnan(difference["change_mean"].values).all():
        raise MmeError(f"{name_of(high)} and {name_of(low)} do not differ in {high.attrs['future_period']}.")
    parent = xr.Dataset(
        attrs={name: value for name, value in high.attrs.items() if name not in _OF_ONE_SCENARIO}
    )
    difference.attrs |= {"scenario": " - ".join(names), "reference_scenario": names[1]}
    return stamp(
        difference, "posterior", "compare", {}, inputs=map(name_of, (high, low)), notes=notes, parent=parent
    )


def _check(high: xr.Dataset, low: xr.Dataset) -> None:
    both = f"{name_of(high)} and {name_of(low)}"
    for one in (high, low):
        if "loading" not in one or "warming_level" in one.attrs or is_difference(one):
            raise MmeError(
                f"{name_of(one)} does not say how each model moves one scenario's future. Use the default "
                "method, on a fit with --mimic smooth and --future."
            )
    unlike = [name.replace("_", " ") for name in _ALIKE if high.attrs.get(name) != low.attrs.get(name)]
    if unlike or not same_space(high, low):
        raise MmeError(f"{both} differ in their {(*unlike, 'boxes')[0]}. Make both with the same options.")
    if high.attrs.get("scenario") == low.attrs.get("scenario"):
        raise MmeError(f"{both} are of one scenario, so they have no difference to give.")
    if not np.array_equal(high["model"].values, low["model"].values):
        warn(
            f"{both} have different models, so part of the difference is theirs. Fit with --share-with, "
            "as `mme run` does."
        )


def _renamed(field: Field, high: str, low: str) -> Field:
    title = field.long_name.replace("historical climate", f"climate of {low}").replace(
        "historical mean", f"mean of {low}"
    )
    return replace(
        field, long_name=title.replace("future climate", f"climate of {high}").replace("change", "difference")
    )


def _difference(*, placing: list[Array], request: Request, **inputs: Array) -> Results:
    high, low = (
        _Side({name: inputs[f"{side}_{name}"] for name in _INPUTS}, place)
        for side, place in zip(("high", "low"), placing, strict=True)
    )
    loading = np.stack([low.future, high.change - low.change], axis=2)
    S = transposed(loading) @ loading
    S[:, 0, 0] = np.maximum(S[:, 0, 0], low.moments["future_sd"] ** 2)
    tau = np.column_stack(
        [low.moments["future_mean"], high.moments["change_mean"] - low.moments["change_mean"]]
    )
    dof = np.fmin(high.dof, low.dof)
    return student_summary(tau, S, request, dof) | {
        "loading": loading / np.sqrt(variance_factor(dof))[:, None, None],
        "degrees_of_freedom": dof,
        "status": np.where(np.isfinite(tau).all(axis=1), Status.OK, Status.NO_DATA),
    }


class _Side:
    """One posterior's change and future climate (box, model), as sums of standardised weights."""

    def __init__(self, fields: Results, placing: Array) -> None:
        self.moments = moment_summary(fields["tau"], fields["S"])
        loading = fields["loading"][..., [0, fields["tau"].shape[1] // 2]].astype(float)
        loading = placing @ np.nan_to_num(loading)
        loading *= (self.moments["change_sd"] / np.linalg.norm(loading[..., 1], axis=1))[:, None, None]
        self.change, future = loading[..., 1], loading.sum(axis=2)
        self.future = (
            future * np.minimum(self.moments["future_sd"] / np.linalg.norm(future, axis=1), 1)[:, None]
        )
        self.dof = _dof_of(fields["change_curve"])


def _dof_of(curve: Array) -> Array:
    """Of the Student-t whose quantiles (box, level) these are, from the weight of its tails."""

    def tails(quantiles: Array) -> Array:
        middle = quantiles.shape[1] // 2
        return (quantiles[:, -1] - quantiles[:, 0]) / (quantiles[:, middle + 1] - quantiles[:, middle - 1])

    dofs = np.geomspace(1000, 1, 500)
    return np.round(np.interp(tails(curve), tails(special.stdtrit(dofs[:, None], LEVELS)), dofs), 1)
