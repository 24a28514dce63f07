"""What the methods of Tebaldi and Smith (2009) read from a fit, and the fields that they add."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mme.arrays import Array, Results, masked_mean
from mme.execution.job import Field, Job, Kernel
from mme.formats.ensemble import labels
from mme.formats.status import Status, first_fault
from mme.methods.gaussian.noise import with_shared_error
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import draws_summary
from mme.methods.reliability import REA
from mme.sampling.fields import sampling_coords, sampling_fields
from mme.sampling.options import SamplingOptions


class PeriodMeans(NamedTuple):
    """X and Y (box, model), NaN for a model without both, and X_0 (box), about the models' mean X."""

    historical: Array
    future: Array
    observed: Array
    observed_precision: Array
    """lambda_0; zero without observations."""
    centre: Array
    variance: Array
    """Of X across the models."""
    status: Array

    @staticmethod
    def inputs(fit: xr.Dataset, obs_sd: float) -> dict[str, xr.DataArray]:
        means = slice(None, None, fit.sizes["descriptor"] // 2)
        return {
            "estimate": fit["estimate"].isel(descriptor=means),
            "observed_estimate": fit["observed_estimate"],
            "observed_J": with_shared_error(fit, obs_sd)["observed_J"],
        }

    @classmethod
    def of(cls, estimate: Array, observed_estimate: Array, observed_J: Array) -> "PeriodMeans":
        present = np.isfinite(estimate.sum(axis=-1))
        x, change = np.moveaxis(np.where(present[..., None], estimate, np.nan), -1, 0)
        centre, count = masked_mean(x, axis=1), present.sum(axis=1)
        x = x - centre[:, None]
        variance = masked_mean(x**2, axis=1)
        # Anomalies from the historical period differ only by rounding, and support no regression.
        alike = variance <= 1e-10 * masked_mean(change**2, axis=1) + 1e-24 * centre**2
        seen = np.isfinite(observed_estimate[:, 0]) & (observed_J[:, 0, 0] > 0)
        status = first_fault(
            (count == 0, Status.NO_DATA),
            # The change is Student-t on about M - 2 degrees of freedom, and has no variance with fewer.
            (count < REA.least_models, Status.TOO_FEW_MODELS),
            (alike, Status.NO_VARIANCE),
        )
        observed = np.where(seen, observed_estimate[:, 0] - centre, 0.0)
        precision = np.where(seen, 1 / observed_J[:, 0, 0], 0.0)
        return cls(x, x + change, observed, precision, centre, variance, status)

    def scaled(self, scale: Array) -> tuple[Array, Array, Array, Array]:
        """X, Y, X_0 and lambda_0 in units of ``scale`` (box), since the gamma priors depend on the units."""
        return (
            self.historical / scale[:, None],
            self.future / scale[:, None],
            self.observed / scale,
            self.observed_precision * scale**2,
        )


def reliability_job(
    fit: xr.Dataset,
    options: SamplingOptions,
    request: Request,
    kernel: Kernel,
    inputs: Mapping[str, xr.DataArray],
    *,
    extra: Mapping[str, Field],
    saved: Mapping[str, Field] | None = None,
    constants: xr.Dataset | None = None,
    **job_options: Any,
) -> Job:
    """A job with the fields of all four methods, plus ``extra``."""
    units = fit.attrs["variable_units"]
    if constants is None:
        constants = xr.Dataset(coords={"model": labels("model", fit["model"].values, "model")})
    fields = new_model_fields(units) | model_fields(units) | dict(extra)
    return posterior_job(
        fit,
        request,
        kernel,
        inputs,
        extra=fields | sampling_fields(options, drawn_fields(units) | dict(saved or {})),
        descriptors={"mean": units},
        constants=constants.assign_coords(sampling_coords(options).coords),
        **job_options,
    )


def drawn_fields(units: str) -> dict[str, Field]:
    return {
        "historical": Field((), "expected historical climate", units),
        "change": Field((), "change in the expected climate", units),
        "new_model_change": Field((), "change in a new model", units),
    }


def new_model_fields(units: str, name: str = "new_model_change") -> dict[str, Field]:
    title = "a new model's change"
    return {
        f"{name}_mean": Field((), f"centre of the predictive distribution of {title}", units),
        f"{name}_sd": Field((), f"standard deviation of the normal with the 90 % interval of {title}", units),
        f"{name}_quantile": Field(("quantile",), f"predictive quantile of {title}", units),
    }


def model_fields(units: str) -> dict[str, Field]:
    return {
        "model_reliability": Field(("model",), "posterior mean of the model's precision", f"({units})-2"),
        "model_weight": Field(("model",), "the model's share of the summed reliabilities", "1"),
        **bias_fields("model_bias", "bias", units),
    }


def bias_fields(name: str, title: str, units: str) -> dict[str, Field]:
    return {
        name: Field(("model",), f"posterior mean of the model's {title}", units),
        f"{name}_sd": Field(("model",), f"posterior standard deviation of the model's {title}", units),
    }


def climate_summary(standardised: Iterable[Array], centre: Array, scale: Array, request: Request) -> Results:
    """From draws (box, draw) of each of the historical climate, its change and a new model's change."""
    # The sums are much faster with each quantity's draws side by side in memory.
    draws = np.moveaxis(np.array([values * scale[:, None] for values in standardised], order="C"), 0, -1)
    draws[..., 0] += centre[:, None]
    summary = draws_summary(draws[..., :2], request)
    summary |= new_model_summary(draws[..., 2], summary["change_mean"], request)
    return summary | {f"{name}_draws": draws[..., index] for index, name in enumerate(drawn_fields(""))}


def new_model_summary(
    draws: Array, centre: Array, request: Request, name: str = "new_model_change"
) -> Results:
    """A new model's precision may be so near zero that its change has no mean or variance.

    Its error is symmetric, so the centre is that of the real change.
    """
    ordered = np.sort(draws, axis=1)
    return {
        f"{name}_mean": centre,
        f"{name}_sd": robust_sd(ordered),
        f"{name}_quantile": np.quantile(ordered, request.quantiles, axis=1).T,
    }


def robust_sd(draws: Array) -> Array:
    """The standard deviation of the normal with the 90 % interval of ``draws`` (box, draw)."""
    low, high = np.quantile(draws, (0.05, 0.95), axis=1)
    return (high - low) / (2 * special.ndtri(0.95))


def reliability_summary(precision: Array, scale: Array) -> Results:
    """From the mean precisions (box, model) of standardised data, zero for an absent model."""
    present = np.where(precision > 0, precision, np.nan)
    return {
        "model_reliability": present / scale[:, None] ** 2,
        "model_weight": present / precision.sum(axis=1, keepdims=True),
    }


def mean_and_sd(total: Array, total_square: Array, count: Array) -> tuple[Array, Array]:
    mean = total / count
    return mean, np.sqrt(np.maximum(total_square / count - mean**2, 0.0))


def unsampled(status: Array) -> Array:
    """A status that keeps the sampler away from every box with a fault."""
    return np.where(status == Status.OK, Status.OK, Status.NO_DATA)


def with_faults(results: Results, status: Array) -> Results:
    return results | {"status": np.where(status == Status.OK, results["status"], status)}
