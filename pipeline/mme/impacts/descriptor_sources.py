"""The sources of the variance of the change, for a fit of descriptors.

The posterior mean is linear in the models' consensus and the observed estimate, so its error is a sum of
independent terms, one for each source.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, apply, inverse
from mme.execution.job import Job, Kernel
from mme.formats.fit import kinship_of
from mme.impacts.sources import FACTORS, PARTS, source_fields
from mme.methods.coexchangeable import CoexchangeableOptions
from mme.methods.coexchangeable import periods as coexchangeable
from mme.methods.coexchangeable.fading import faded_posterior, within_scatter
from mme.methods.discrepancy import PoorMansOptions, poor_mans
from mme.methods.gaussian.discrepancy import historical_discrepancy
from mme.methods.gaussian.plug_in import (
    Gaussian,
    consensus,
    observation_precision,
    observe,
    plug_in_posterior,
)
from mme.methods.gaussian.spread import Spread
from mme.methods.output.request import Request


class Observed(NamedTuple):
    estimate: Array
    cov: Array


def plan(fit: xr.Dataset, options: CoexchangeableOptions | PoorMansOptions) -> Job:
    if isinstance(options, PoorMansOptions):
        job, sources = poor_mans.plan(fit, options, Request()), partial(poor_mans_sources, K=options.K)
    else:
        job = coexchangeable.plan(fit, options, Request())
        sources = partial(
            coexchangeable_sources,
            kappa=options.kappa,
            together=coexchangeable.constraint_groups(fit),
            kinship=kinship_of(fit, count_models=options.count_models),
            count_models=options.count_models,
        )
    outputs = {**job.outputs, **source_fields(fit.attrs["variable_units"])}
    return replace(job, kernel=partial(_with_sources, kernel=job.kernel, sources=sources), outputs=outputs)


def _with_sources(*, kernel: Kernel, sources: Callable[..., Results], **inputs: Array) -> Results:
    posterior, observed = kernel(**inputs), Observed(inputs["observed_estimate"], inputs["observed_J"])
    return {**posterior, **sources(inputs["estimate"], inputs["J"], observed, posterior["change_sd"])}


def coexchangeable_sources(
    estimate: Array,
    J: Array,
    observed: Observed,
    change_sd: Array,
    *,
    kappa: float,
    together: Array,
    kinship: Array | None,
    count_models: bool,
) -> Results:
    """What the models' finite number adds, heavy tails included, is shared out as they share the scatter."""
    models, k = coexchangeable.spread_among(estimate, kinship, count_models), len(together)
    linked, spread_cov = coexchangeable.expected_spread(models, J, observed.estimate, together)
    noise_cov, total_cov = np.where(linked, models.average(J), 0.0), np.where(linked, models.cov, 0.0)
    observed = Observed(observed.estimate, np.where(linked[:, :k, :k], observed.cov, 0.0))
    share, weather = np.ones(len(estimate)), np.zeros(len(estimate))
    if models.information is not None:
        spread_cov = within_scatter(spread_cov, total_cov)
        share = faded_posterior(models, linked, spread_cov, *observed, kappa)[2]
        weather = kappa**2 * np.maximum(total_cov - spread_cov, 0)[:, k, k]
    discrepancy_cov = kappa**2 * spread_cov

    def larger(model_factor: int, run_factor: int) -> Array:
        grown = replace(models.times(model_factor), cov=spread_cov + noise_cov / run_factor)
        return coexchangeable.predict(grown, linked, spread_cov, *observed, kappa, Request())["change_sd"]

    consensus_cov = total_cov / models.worth[:, None, None]
    sd = np.sqrt(np.maximum(change_sd**2 - weather, 0))
    parts = _split(discrepancy_cov, consensus_cov, spread_cov, noise_cov, observed, sd, share[:, None])
    parts["internal_variability_variance"] += weather
    floor = parts["sd_floor"][:, None] ** 2
    for name, sds in (
        ("sd_with_more_models", [larger(factor, 1) for factor in FACTORS]),
        ("sd_with_more_runs", [larger(1, factor) for factor in FACTORS]),
    ):
        # The estimated spread plus the noise is not quite the sample's, so only the proportions are used.
        excess = np.column_stack(sds) ** 2 - floor
        parts[name] = np.sqrt(floor + (change_sd[:, None] ** 2 - floor) * excess / excess[:, :1])
    return parts


def poor_mans_sources(
    estimate: Array, J: Array, observed: Observed, change_sd: Array, *, K: float
) -> Results:
    """Equation 3.5, with the consensus's covariance split into its terms in C and in J."""
    models, k = Spread.of(estimate), observed.estimate.shape[1]
    discrepancy_cov, spread_cov = historical_discrepancy(models, observed.estimate, K), models.cov[:, None]
    centre = consensus(estimate, spread_cov + J)
    present = models.present[..., None, None]
    weight = centre.cov[:, None] @ inverse(spread_cov + J)
    from_spread, from_noise = (
        (weight @ cov @ weight.swapaxes(2, 3)).sum(axis=1, where=present) for cov in (spread_cov, J)
    )

    def sd(belief: Gaussian) -> Array:
        return np.sqrt(plug_in_posterior(belief, discrepancy_cov, *observed).cov[:, k, k])

    return _split(discrepancy_cov, centre.cov, from_spread, from_noise, observed, change_sd) | {
        "sd_with_more_models": np.column_stack([sd(centre._replace(cov=centre.cov / n)) for n in FACTORS]),
        "sd_with_more_runs": np.column_stack([sd(consensus(estimate, spread_cov + J / n)) for n in FACTORS]),
    }


def _split(
    discrepancy_cov: Array,
    consensus_cov: Array,
    spread_cov: Array,
    noise_cov: Array,
    observed: Observed,
    change_sd: Array,
    share: Array | float = 1.0,
) -> Results:
    """The four parts, with ``share`` of the constraint, and what remains once the consensus is known."""
    k = observed.estimate.shape[1]
    before = discrepancy_cov + consensus_cov
    gain = share * apply(observation_precision(before, *observed)[0], before[:, k, :k])
    kept = np.hstack([-gain, np.broadcast_to(np.eye(k)[0], gain.shape)])

    def variance(weights: Array, cov: Array) -> Array:
        return np.maximum((weights * apply(cov, weights)).sum(axis=1), 0)

    shared, seen = variance(kept, discrepancy_cov), variance(gain, np.nan_to_num(observed.cov))
    sampling = np.maximum(change_sd**2 - shared - seen, 0)
    spread, noise = variance(kept, spread_cov), variance(kept, noise_cov)
    parts = sampling * noise / (spread + noise), sampling * spread / (spread + noise), shared, seen
    floor = observe(Gaussian(np.zeros_like(kept), discrepancy_cov), *observed).cov[:, k, k]
    return {f"{name}_variance": part for name, part in zip(PARTS, parts, strict=True)} | {
        "sd_floor": np.sqrt(np.maximum(floor, 0))
    }
