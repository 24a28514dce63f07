"""Nested families of models: the revised poor man's version with groups (Demetriou 2015, chapter 4)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, outer
from mme.declaring import LEAST_MODELS
from mme.errors import MmeError, warn
from mme.execution.job import Job
from mme.formats.ensemble import family_levels
from mme.formats.files import name_of
from mme.methods.discrepancy import GroupedOptions
from mme.methods.discrepancy.scales import EARLIER_PAIRS, ScaleSource
from mme.methods.discrepancy.tree import Tree, estimate_covariances, pass_up
from mme.methods.gaussian.discrepancy import historical_discrepancy
from mme.methods.gaussian.plug_in import Gaussian, observation_precision, plug_in_posterior
from mme.methods.gaussian.priors import PriorSource
from mme.methods.gaussian.spread import Spread, gaussian_inputs
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary, variance_factor


def plan(fit: xr.Dataset, options: GroupedOptions, request: Request) -> Job:
    tree, prior = family_tree(fit), PriorSource.of(fit, options.prior)
    source = ScaleSource.of(fit, options, "grouped") if options.K is None else ScaleSource()
    origin = str(source) if options.K is None else f"the historical discrepancy with K = {options.K:g}"
    # The thesis resamples models; resampling families needs more than one.
    resampled = None if options.centred or tree.families == 1 else tree
    kernel = partial(
        grouped, tree=tree, source=source, resampled=resampled, K=options.K, prior=prior, request=request
    )
    return posterior_job(
        fit,
        request,
        kernel,
        gaussian_inputs(fit, options.obs_sd) | source.inputs(fit) | prior.inputs(fit),
        extra=EARLIER_PAIRS,
        constants=xr.Dataset(attrs={"discrepancy_source": origin, "families": tree.families}),
        seconds_per_box=5e-3 if source.bootstrap else 2e-3,
    )


def family_tree(fit: xr.Dataset) -> Tree:
    columns = [fit[name].values for name in family_levels(fit)]
    if not any(any(column) for column in columns):
        raise MmeError(
            f"grouped needs families of models, and {name_of(fit)} has none. Run `mme ingest --families "
            "auto` or `mme ingest --families FILE`, then fit again."
        )
    tree = Tree.of(list(zip(*columns, strict=True)))
    if tree.families == fit.sizes["model"]:
        warn("No two models share a family, so grouped treats them as independent.")
    elif tree.families == 1:
        warn("All models are in one family, whose own error cannot be told from the shared discrepancy.")
    return tree


def grouped(
    estimate: Array,
    J: Array,
    observed_estimate: Array,
    observed_J: Array,
    earlier_simulated: Array | None = None,
    earlier_observed: Array | None = None,
    *,
    tree: Tree,
    source: ScaleSource,
    resampled: Tree | None,
    K: float | None,
    prior: PriorSource,
    request: Request,
) -> Results:
    """In kappa^2 C, C is the whole variation of one model: between families and within them."""
    models, covariances = Spread.of(estimate), estimate_covariances(estimate, tree)
    centre = Gaussian(*pass_up(estimate, J, tree, covariances.levels))
    scales = source(covariances.total, models.present, earlier_simulated, earlier_observed, resampled)
    real_prior, dof = prior(earlier_observed), np.full(len(estimate), np.inf)
    if K is None:
        dof = np.where(scales.pairs == 0, independent_models(models, J, covariances.total, centre) - 1, dof)
        discrepancy_cov = widen(scales.discrepancy_cov, dof, centre, observed_estimate, observed_J)
    else:
        families = replace(models, mean=centre.mean, cov=covariances.total)
        discrepancy_cov = historical_discrepancy(families, observed_estimate, K)
    posterior = plug_in_posterior(centre, discrepancy_cov, observed_estimate, observed_J, real_prior)
    summary = student_summary(*posterior, request, dof if real_prior is None else np.inf)
    return summary | {"earlier_pairs": scales.pairs, "status": models.status()}


def independent_models(models: Spread, J: Array, total_cov: Array, centre: Gaussian) -> Array:
    """How many unrelated models would fix the consensus of the change as well as these families do."""
    k = total_cov.shape[-1] // 2
    worth = (total_cov + models.average(J))[:, k, k] / centre.cov[:, k, k]
    return np.fmax(np.fmin(np.rint(worth), models.count), LEAST_MODELS)


def widen(
    discrepancy_cov: Array, dof: Array, centre: Gaussian, observed_estimate: Array, observed_J: Array
) -> Array:
    """Lambda, allowing for its having been estimated on ``dof`` (box) degrees of freedom.

    Lambda amounts to a regression of the change on k historical descriptors, which a few models fit
    perfectly by chance. A ridge worth k models tempers it, and what it leaves grows to the variance of a
    Student-t prediction at the observed distance. Infinite ``dof`` changes nothing.
    """
    k, weight = observed_estimate.shape[1], 1 / dof[:, None, None]
    widened = discrepancy_cov.copy()
    widened[:, :k, :k] *= 1 + k * weight * np.eye(k)
    precision = observation_precision(widened + centre.cov, observed_estimate, observed_J)[0]
    distance = (precision * outer(np.nan_to_num(observed_estimate - centre.mean[:, :k]))).sum(axis=(1, 2))
    unexplained = widened[:, k:, k:] - widened[:, k:, :k] @ precision @ widened[:, :k, k:]
    widened[:, k:, k:] += ((1 + distance / dof) * variance_factor(dof) - 1)[:, None, None] * unexplained
    return widened
