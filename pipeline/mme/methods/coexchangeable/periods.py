"""Reality as one more model, with its spread inflated by kappa (Sansom et al., section 3.2).

The changes are regressed on the historical descriptors across the models. The result is for the real
*expected* climate, so internal variability (J) is taken out of the models' spread and charged to the
observations. It allows for estimating that spread from a few models, and for relatives among them.
"""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, apply, complete, diagonal, inverse, outer
from mme.errors import warn
from mme.execution.job import Field, Job
from mme.formats.fit import has_observations, kinship_of
from mme.methods.coexchangeable import CoexchangeableOptions
from mme.methods.coexchangeable.fading import faded_posterior
from mme.methods.coexchangeable.families import warn_of_few_families
from mme.methods.gaussian.noise import without_noise
from mme.methods.gaussian.plug_in import Gaussian, observation_precision, observe
from mme.methods.gaussian.spread import Spread, gaussian_inputs
from mme.methods.output.loading import with_loading
from mme.methods.output.request import Request, posterior_job, slope_fields
from mme.methods.output.summaries import student_summary, variance_factor

_TOGETHER = {"trend": "mean", "sine": "cosine"}
"""Descriptors that constrain each other's changes. Any other constrains only its own."""
_SPARE_MODELS = 4
"""A regression on q descriptors needs q + 4 models for its Student-t to have a variance."""


def plan(fit: xr.Dataset, options: CoexchangeableOptions, request: Request) -> Job:
    warn_of_few_families(fit, options)
    together = constraint_groups(fit)
    models, wanted = int(fit.attrs.get("models_used", fit.sizes["model"])), int(together[0].sum())
    if has_observations(fit) and models < wanted + _SPARE_MODELS:
        used = "only the historical mean constrains" if models > _SPARE_MODELS else "nothing constrains"
        warn(
            f"With {models} models, {used} the change: the full regression needs "
            f"{wanted + _SPARE_MODELS} or more."
        )
    constraints = Field((), "number of observed descriptors that constrain the change of the mean", "1")
    kernel = partial(
        coexchangeable,
        kappa=options.kappa,
        together=together,
        kinship=kinship_of(fit, count_models=options.count_models),
        count_models=options.count_models,
        request=request,
    )
    extra = slope_fields() | {"constraints": constraints}
    if not options.count_models and kinship_of(fit) is not None:
        extra["constraint_support"] = Field((), "share of the constraint that the families support", "1")
    job = posterior_job(fit, request, kernel, gaussian_inputs(fit, options.obs_sd), extra=extra)
    return with_loading(job, fit, kinship_of(fit))


def constraint_groups(fit: xr.Dataset) -> Array:
    """Which historical descriptors share a regression, as a (k, k) mask."""
    group = np.array([_TOGETHER.get(name, name) for name in fit["observed_descriptor"].values])
    return group[:, None] == group


def coexchangeable(
    estimate: Array,
    J: Array,
    observed_estimate: Array,
    observed_J: Array,
    *,
    kappa: float,
    together: Array,
    request: Request,
    kinship: Array | None = None,
    count_models: bool = False,
) -> Results:
    models = spread_among(estimate, kinship, count_models)
    linked, spread_cov = expected_spread(models, J, observed_estimate, together)
    return predict(models, linked, spread_cov, observed_estimate, observed_J, kappa, request)


def spread_among(estimate: Array, kinship: Array | None, count_models: bool) -> Spread:
    return Spread.of(estimate).as_if_unrelated(kinship) if count_models else Spread.of(estimate, kinship)


def expected_spread(
    models: Spread, J: Array, observed_estimate: Array, together: Array
) -> tuple[Array, Array]:
    """Which covariances are estimated, and that of the models' expected climates."""
    linked = _links(models.count, complete(observed_estimate), together)
    total_cov, noise_cov = np.where(linked, models.cov, 0.0), np.where(linked, models.average(J), 0.0)
    return linked, without_noise(total_cov, noise_cov, models.dof)


def predict(
    models: Spread,
    linked: Array,
    spread_cov: Array,
    observed_estimate: Array,
    observed_J: Array,
    kappa: float,
    request: Request,
) -> Results:
    """With J = 0 the change is Student-t on M - q - 1 dof, with squared scale s^2 (kappa^2 + 1/M + leverage).

    Noisy observations spend less of the regression, so q falls smoothly to zero as they lose their worth.
    """
    count, k = models.count[:, None], observed_estimate.shape[1]
    constrains = linked[:, k:, :k]
    regressors = constrains.sum(axis=-1)
    fields = {"constraints": regressors[:, 0] * complete(observed_estimate), "status": models.status()}
    fields |= _slope(models, spread_cov, constrains[:, 0, 0])
    if models.information is not None:
        tau, S, share = faded_posterior(models, linked, spread_cov, observed_estimate, observed_J, kappa)
        return student_summary(tau, S, request, models.dof) | fields | {"constraint_support": share}
    total_cov = np.where(linked, models.cov, 0.0)
    before = Gaussian(models.mean, kappa**2 * spread_cov + total_cov / models.worth[:, None, None])
    observed_cov = np.where(linked[:, :k, :k], observed_J, 0.0)
    tau, S = observe(before, observed_estimate, observed_cov)

    historical_cov = total_cov[:, :k, :k]
    inflation = kappa**2 + 1 / models.worth[:, None]
    weight = inflation[..., None] * observation_precision(before.cov, observed_estimate, observed_cov)[0]
    pull = apply(weight, np.nan_to_num(observed_estimate - models.mean[:, :k]))
    spent = np.minimum(apply(constrains, diagonal(weight @ historical_cov)), regressors)
    leverage = apply(constrains, pull * apply(historical_cov, pull))
    regression = np.nan_to_num(total_cov[:, k:, :k] @ inverse(historical_cov))
    residual_cov = total_cov[:, k:, k:] - regression @ total_cov[:, :k, k:]
    S[:, k:, k:] += residual_cov * outer(np.sqrt((inflation * spent + leverage) / (count - 1 - regressors)))

    # Few distinct values keep the quantiles cheap.
    dof = np.round(count - 1 - spent, 1)
    unlearnt = diagonal(S)[:, :k] / diagonal(before.cov)[:, :k]
    tails = np.hstack([1 + unlearnt * (variance_factor(count - 1) - 1), variance_factor(dof)])
    return student_summary(tau, S * outer(np.sqrt(tails)), request, dof[:, 0]) | fields


def _links(count: Array, seen: Array, together: Array) -> Array:
    """Which covariances (box, 2k, 2k) are estimated; with few models, the rest are taken as zero."""
    k = len(together)
    enough = count[:, None] >= together.sum(axis=1) + _SPARE_MODELS
    within = np.where(enough[..., None], together, np.eye(k, dtype=bool))
    across = within & ((count > _SPARE_MODELS) | ~seen)[:, None, None]
    return np.block([[within, across], [across, within]])


def _slope(models: Spread, spread_cov: Array, estimated: Array) -> Results:
    """The slope of the future mean on the historical mean alone, free of regression dilution."""
    k = spread_cov.shape[1] // 2
    scatter = models.cov[:, 0, 0] * models.cov[:, k, k] - models.cov[:, 0, k] ** 2
    return {
        "slope_mean": 1 + spread_cov[:, k, 0] / spread_cov[:, 0, 0],
        "slope_sd": np.where(
            estimated, np.sqrt(scatter / np.maximum(models.dof - 1, 1)) / spread_cov[:, 0, 0], 0.0
        ),
    }
