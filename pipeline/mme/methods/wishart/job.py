"""What `gaussian-bayes` and `full-bayes` share: their options, and the way from a fit to a chain."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, diagonal, diagonal_matrix, inverse, positive_definite, symmetric
from mme.checks import check_number
from mme.execution.job import Field, Job, box_numbers
from mme.formats.status import Status
from mme.methods.discrepancy.scales import EARLIER_PAIRS, Scales, ScaleSource
from mme.methods.gaussian.noise import with_shared_error
from mme.methods.gaussian.plug_in import Prior
from mme.methods.gaussian.priors import PriorSource
from mme.methods.gaussian.spread import Spread, gaussian_inputs
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import draws_summary, moment_summary
from mme.methods.wishart import WishartOptions
from mme.methods.wishart.chain import Priors, advance, start
from mme.methods.wishart.sources import Sources, describe_sources
from mme.sampling.chains import Sampler, run_chains
from mme.sampling.fields import sampling_coords, sampling_fields

_WARMUP = 50
_SAVED = {"historical": "expected historical climate", "change": "change in the expected climate"}


class Layout(NamedTuple):
    """Where a fit's descriptors stand in the sampler's vectors."""

    coefficients: int
    """q: the descriptors of one period, less the log variance."""
    size: int
    """p."""

    @classmethod
    def of(cls, fit: xr.Dataset) -> "Layout":
        size = fit.sizes["descriptor"]
        return cls(size // 2 - ("log_variance" in fit["descriptor"].values), size)

    @property
    def order(self) -> Array:
        """The fit's position of each of the sampler's descriptors."""
        return np.argsort(np.arange(self.size) % (self.size // 2) >= self.coefficients, kind="stable")


LeastDof = Callable[[Layout, Array], Array]
"""v in each box, given whether it has observations."""
Model = tuple[Array, Sources, Priors]
"""A batch of boxes, ready for the chain: the number of models comes first."""


def plan_variant(
    name: str, blocks: int, least_dof: LeastDof, fit: xr.Dataset, options: WishartOptions, request: Request
) -> Job:
    """C and Lambda are each one Wishart matrix, or two ``blocks`` of coefficients on the diagonal."""
    layout, fit = Layout.of(fit), with_shared_error(fit, options.obs_sd)
    if options.wishart_dof is not None:
        check_number("wishart_dof", options.wishart_dof, least=least_dof(layout, np.ones(1, bool))[0])
    source, prior = ScaleSource.of(fit, options, name), PriorSource.of(fit, options.prior)
    build = partial(
        build_model, least_dof=least_dof, source=source, prior=prior, dof=options.wishart_dof or 0
    )
    kernel = partial(sample, build=build, blocks=blocks, layout=layout, options=options, request=request)
    inputs = {"product_cov": fit["observed_product_cov"], "box_number": box_numbers(fit)}
    saved = {name: Field((), title, fit.attrs["variable_units"]) for name, title in _SAVED.items()}
    return posterior_job(
        fit,
        request,
        kernel,
        gaussian_inputs(fit) | source.inputs(fit) | prior.inputs(fit) | inputs,
        extra=sampling_fields(options, saved) | EARLIER_PAIRS,
        constants=sampling_coords(options).assign_attrs(discrepancy_source=str(source)),
        seconds_per_box=3e-6 * options.draws,
    )


def build_model(
    estimate: Array,
    J: Array,
    observed_estimate: Array,
    observed_J: Array,
    product_cov: Array,
    earlier_simulated: Array | None = None,
    earlier_observed: Array | None = None,
    *,
    least_dof: LeastDof,
    blocks: int,
    layout: Layout,
    source: ScaleSource,
    prior: PriorSource,
    dof: float,
) -> tuple[Model, Results]:
    """The model of each box, with its ``status`` and ``earlier_pairs``."""
    models = Spread.of(estimate)
    # The estimates vary at least by their own noise, even along a direction that a few models happen to miss.
    spread_cov = models.full_rank_cov() + models.average(J) / models.count[:, None, None]
    scales = source(spread_cov, models.present, earlier_simulated, earlier_observed)
    sound = positive_definite(scales.spread_cov) & positive_definite(scales.discrepancy_cov)
    scales = Scales(
        np.where(sound[:, None, None], scales.spread_cov, spread_cov),
        np.where(sound[:, None, None], scales.discrepancy_cov, source.kappa**2 * spread_cov),
        np.where(sound, scales.pairs, 0.0),
    )
    # Sorting puts absent models last, and gives the same draws whatever the models are called.
    rank = np.argsort(np.where(models.present, estimate[..., 0], np.inf), axis=1, kind="stable")
    ranked = np.arange(len(rank))[:, None], rank
    estimate = np.where(models.present[..., None], estimate, np.nan)
    sources = describe_sources(
        estimate[ranked], J[ranked], observed_estimate, observed_J, product_cov, layout.coefficients
    )
    dofs = np.maximum(least_dof(layout, sources.weight[:, 0, 0] > 0), float(dof))
    priors = make_priors(scales, prior(earlier_observed), dofs, layout, blocks)
    status = models.status((~positive_definite(scales.spread_cov), Status.NUMERICAL_FAILURE))
    notes = {"status": status, "earlier_pairs": scales.pairs}
    return (models.count.astype("int64"), sources, priors), notes


def make_priors(scales: Scales, prior: Prior | None, dof: Array, layout: Layout, blocks: int) -> Priors:
    """R^-1 is v times C or Lambda (3.15, 3.16). Each eta gives a log precision the variance that they do."""
    size = layout.size if blocks == 1 else layout.coefficients
    order, boxes, block = layout.order, len(dof), np.arange(blocks * size) // size
    covs = np.stack([scales.spread_cov, scales.discrepancy_cov], axis=1)[..., order[:, None], order]
    rates = dof[:, None, None, None] * covs[..., : len(block), : len(block)] * (block[:, None] == block)
    prior = prior or Prior(np.zeros(layout.size), np.zeros((layout.size, layout.size)))
    precision = np.array(np.broadcast_to(prior.precision[..., order[:, None], order], covs[:, 0].shape))
    # A gamma prior stands alone, so it takes the marginal precision of the Gaussian one.
    flat, alone = diagonal(precision) == 0, np.arange(len(block), layout.size)
    marginal = ~flat / diagonal(inverse(precision + diagonal_matrix(1.0 * flat)))
    precision[:, alone, alone] = marginal[:, alone]
    return Priors(
        dof,
        rates[:, 0],
        symmetric(inverse(rates[:, 1])),
        0.5 + 1 / covs[..., [-2, -1], [-2, -1]],
        np.broadcast_to(prior.mean[..., order], (boxes, layout.size)),
        precision,
    )


def sample(
    box_number: Array,
    *,
    build: Callable[..., tuple[Model, Results]],
    blocks: int,
    layout: Layout,
    options: WishartOptions,
    request: Request,
    **inputs: Array,
) -> Results:
    model, notes = build(blocks=blocks, layout=layout, **inputs)
    summarise = partial(_summarise, blocks=blocks, layout=layout, request=request)
    sampler = Sampler(start, partial(advance, blocks), summarise, 2 * layout.size, layout.size, _WARMUP)
    return notes | run_chains(sampler, model, options, request.seed, box_number, notes["status"])


def _summarise(draws: Array, *model: Any, blocks: int, layout: Layout, request: Request) -> Results:
    real = draws[..., np.argsort(layout.order)]
    summary = draws_summary(real, request)
    if blocks == 1:
        summary |= _steady_moments(draws, model[-1], layout, summary)
    return summary | {"historical_draws": real[..., 0], "change_draws": real[..., layout.size // 2]}


def _steady_moments(draws: Array, priors: Priors, layout: Layout, plain: Results) -> Results:
    """tau and S with the discrepancy's change integrated out, in boxes where the changes have a flat prior.

    Its tails are so heavy that the variance of its draws would speckle a map. Given the historical
    discrepancy it is Student-t, with moments in closed form.
    """
    k, place = layout.size // 2, np.argsort(layout.order)
    scale = priors.discrepancy_scale[:, place[:, None], place]
    residual_scale = inverse(scale[:, k:, k:])
    slope = -scale[:, :k, k:] @ residual_scale
    real, consensus = draws[..., place], draws[..., layout.size + place]
    omega = consensus[..., :k] - real[..., :k]
    real[..., k:] = consensus[..., k:] - omega @ slope
    squares = omega.transpose(0, 2, 1) @ omega / omega.shape[1]
    distance = (squares * (scale[:, :k, :k] + slope @ scale[:, k:, :k])).sum(axis=(1, 2))

    tau = real.mean(axis=1)
    real -= tau[:, None]
    S = real.transpose(0, 2, 1) @ real / (real.shape[1] - 1)
    S[:, k:, k:] += residual_scale * ((1 + distance) / (priors.dof - k - 1))[:, None, None]
    flat = np.count_nonzero(priors.precision[:, place[k:]], axis=(1, 2)) == 0
    return moment_summary(
        np.where(flat[:, None], tau, plain["tau"]), np.where(flat[:, None, None], symmetric(S), plain["S"])
    )
