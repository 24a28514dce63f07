"""`coexchangeable` on the state-space mimic: reality's trend is like one more model's."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, diagonal, symmetric
from mme.declaring import LEAST_MODELS
from mme.errors import MmeError, warn
from mme.execution.job import Field, Job
from mme.formats.files import name_of
from mme.formats.fit import has_observations, kinship_of
from mme.formats.status import Status
from mme.methods.coexchangeable import CoexchangeableOptions
from mme.methods.coexchangeable.families import warn_of_few_families
from mme.methods.output.request import Request
from mme.methods.output.summaries import variance_factor
from mme.methods.yearly.job import Boxes, Setting, yearly_job
from mme.methods.yearly.summaries import summarise_consensus, summarise_student
from mme.statespace.batches import batches, fill
from mme.statespace.empirical import SPARE_MODELS, Trend, coexchangeable_trend
from mme.statespace.parameters import MODEL_NOISE, with_unused

BATCH_VALUES = 400_000
"""In the covariance matrices of one batch."""


class Further(NamedTuple):
    """More fields, from the trend, its summaries and kappa."""

    find: Callable[[Trend, Results, Setting, float], Results]
    fields: Mapping[str, Field]
    sizes: Mapping[str, int]


def plan(
    fit: xr.Dataset, options: CoexchangeableOptions, request: Request, further: Further | None = None
) -> Job:
    warn_of_few_families(fit, options)
    if fit.attrs["design"] == "observations":
        raise MmeError(
            f"coexchangeable needs the models' trends, but {name_of(fit)} was fitted with "
            "--design observations. Use --method shared-drift."
        )
    models = int(fit.attrs.get("models_used", fit.sizes["model"]))
    if has_observations(fit) and models < SPARE_MODELS + 2:
        warn(
            f"With {models} models, the observations constrain only the pattern in which the models "
            f"differ most, usually their level. More takes {SPARE_MODELS + 2} models."
        )
    extra = {"constraints": Field((), "effective number of patterns that the observations constrain", "1")}
    method = partial(
        coexchangeable, options=options, kinship=kinship_of(fit, count_models=options.count_models)
    )
    if further:
        method = partial(method, further=further.find)
        return yearly_job(fit, request, method, {**extra, **further.fields}, 5e-3, further.sizes)
    return yearly_job(fit, request, method, extra, 5e-3)


def coexchangeable(
    boxes: Boxes,
    wanted: Array,
    results: Results,
    setting: Setting,
    *,
    options: CoexchangeableOptions,
    kinship: Array | None,
    further: Callable[[Trend, Results, Setting, float], Results] | None = None,
) -> None:
    enough = boxes.covering.sum(axis=1) >= LEAST_MODELS
    results["status"][wanted & ~enough] = Status.TOO_FEW_MODELS
    for some in batches(wanted & enough, BATCH_VALUES // boxes.data.observed.shape[1] ** 2):
        batch = boxes.take(some)
        theta = with_unused(batch.estimate, setting.model.used)
        level = np.exp(batch.offset) if setting.log_scale else np.ones(len(some))
        trend = coexchangeable_trend(
            setting.model,
            batch.data,
            theta,
            batch.covering,
            kappa=options.kappa,
            kinship=kinship,
            count_models=options.count_models,
            shared_variance=(options.obs_sd / level) ** 2,
            observed_years=setting.observed_years,
        )
        mean, scale, dof, normal_cov, _ = trend.real
        cov = symmetric(scale * variance_factor(dof)[:, None, None] + normal_cov)
        found = summarise_student(batch, mean, cov, dof, trend.noise_variance, setting)
        noise_variance = np.exp(theta[:, MODEL_NOISE])
        found |= summarise_consensus(
            batch, trend.consensus, diagonal(trend.consensus_cov), noise_variance, setting
        )
        if further:
            found |= further(trend, found, setting, options.kappa)
        fill(results, some, found | {"constraints": trend.models - 1 - dof})
