"""The change in a box, constrained by the historical pattern around it.

Across the models, the change is a Gaussian-process regression on the similarity of their patterns
(`patterns`), with a unit nugget. The other descriptors are those of `coexchangeable`.
"""

from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from mme.arrays import Array, Results, outer
from mme.errors import MmeError
from mme.execution.job import Job
from mme.formats.files import name_of
from mme.formats.fit import kinship_of
from mme.formats.space import centres
from mme.methods.coexchangeable import NeighbourhoodOptions
from mme.methods.coexchangeable import periods as coexchangeable
from mme.methods.coexchangeable.families import warn_of_few_families
from mme.methods.coexchangeable.patterns import Patterns
from mme.methods.gaussian.noise import signal_to_noise
from mme.methods.gaussian.spread import Spread, gaussian_inputs
from mme.methods.output.request import Request, posterior_job
from mme.methods.output.summaries import student_summary, variance_factor
from mme.relatives import Information

SCALES = (0.25, 1.0, 4.0)
"""Multiples of the radius: local, regional and continental patterns count alike."""
STRENGTHS = (1 / 16, 1 / 2, 4.0)
"""Equally likely ratios of the variance that a pattern explains to the variance that it leaves."""
FADING_STRENGTHS = (0.0, 1 / 16, 1.0)
"""The same among relatives, where a pattern may also explain nothing."""


def plan(fit: xr.Dataset, options: NeighbourhoodOptions, request: Request) -> Job:
    if "region" in fit["cell_area"].dims:
        raise MmeError(
            f"neighbourhood needs a grid, but {name_of(fit)} holds area means. Use --method coexchangeable, "
            "or ingest without --average and --regions."
        )
    warn_of_few_families(fit, options)
    kinship = None if options.count_models else kinship_of(fit)
    together = coexchangeable.constraint_groups(fit)
    widths = [options.radius * scale for scale in SCALES]
    patterns = Patterns.of(fit, np.flatnonzero(together[0]).tolist(), widths, options.obs_sd)
    latitude, longitude = centres(fit)
    return posterior_job(
        fit,
        request,
        partial(
            neighbourhood,
            patterns=patterns,
            kappa=options.kappa,
            together=together,
            kinship=kinship,
            request=request,
        ),
        gaussian_inputs(fit, options.obs_sd) | {"latitude": latitude, "longitude": longitude},
        # The cost that matters is the memory of a tile's similarities.
        seconds_per_box=1e-6 * patterns.sources**2,
    )


def neighbourhood(
    latitude: Array,
    longitude: Array,
    *,
    patterns: Patterns,
    kappa: float,
    together: Array,
    request: Request,
    kinship: Array | None,
    **sources: Array,
) -> Results:
    local = coexchangeable.coexchangeable(
        **sources, kappa=kappa, together=together, kinship=kinship, count_models=False, request=request
    )
    models, k = Spread.of(sources["estimate"], kinship), len(together)
    dof, noise = models.dof, models.average(sources["J"])[:, k, k]
    shift, nugget, unexplained = regress(
        patterns.similarity(latitude, longitude),
        models.departures[..., k],
        models.present,
        models.information,
    )
    # Part of the nugget is internal variability, which the expected climate does not have.
    # Among relatives it stays in, as in `fading.with_weather`.
    own = noise * signal_to_noise(nugget / noise, dof) if kinship is None else nugget
    variance = (kappa**2 * own + nugget / models.worth + unexplained) * variance_factor(dof)
    tau, stretch = local["tau"].copy(), np.ones_like(local["tau"])
    tau[:, k], stretch[:, k] = models.mean[:, k] + shift, np.sqrt(variance / local["S"][:, k, k])
    return student_summary(tau, local["S"] * outer(stretch), request, dof) | {"status": local["status"]}


def regress(
    similarity: Array, departure: Array, present: Array, information: Information | None = None
) -> tuple[Array, Array, Array]:
    """Predict reality's departure from the models' mean change, averaging over the ``STRENGTHS``.

    ``similarity`` is (box, feature, source, source) and ``departure`` (box, model). Returns the mean, the
    squared scale of the nugget, c'(G + I)^-1 c / (M - 1), and the squared scale of the error of the mean.
    With ``information``, each model enters the likelihood with its share of the degrees of freedom.
    """
    boxes, features, size = similarity.shape[:3]
    if information is None:
        dof, choices = np.maximum(present.sum(axis=1) - 1, 1), STRENGTHS
        weights, scale = present / np.maximum(present.sum(axis=1), 1)[:, None], present
    else:
        dof, choices = information.dof, FADING_STRENGTHS
        weights, scale = np.nan_to_num(information.weights), np.nan_to_num(information.scale, posinf=0)
    similarity = _about_the_mean(similarity, weights) * outer(
        np.column_stack([scale, np.ones(boxes)])[:, None]
    )
    departure = departure * scale
    # One Cholesky factor of G + I, bordered by the departures, holds all that the regression needs.
    bordered = np.zeros((boxes, size + 1, size + 1))
    norm = np.sqrt((departure**2).sum(axis=1))
    bordered[:, size, : size - 1] = departure / np.where(norm > 0, norm, 1.0)[:, None]
    bordered[:, size, size] = 1e30
    fits = []
    for strengths in product(choices, repeat=features):
        bordered[:, :size, :size] = np.eye(size)
        for feature, strength in enumerate(strengths):
            bordered[:, :size, :size] += strength / features * similarity[:, feature]
        root = np.linalg.cholesky(bordered)
        real, whitened = root[:, -2, :-2], root[:, -1, :-2] * norm[:, None]
        nugget, pivots = (whitened**2).sum(axis=1) / dof, np.diagonal(root, axis1=1, axis2=2)
        evidence = -np.log(pivots[:, :-2]).sum(axis=1) - dof / 2 * np.log(nugget)
        fits.append((evidence, (real * whitened).sum(axis=1), nugget, nugget * (pivots[:, -2] ** 2 - 1)))
    evidence, shift, nugget, unexplained = np.stack(fits, axis=-1)
    weight = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)
    mean = (weight * shift).sum(axis=1)
    unexplained += (shift - mean[:, None]) ** 2 / variance_factor(dof)[:, None]
    return mean, (weight * nugget).sum(axis=1), (weight * unexplained).sum(axis=1)


def _about_the_mean(similarity: Array, weights: Array) -> Array:
    """Similarities about the weighted mean of the models."""
    share = np.column_stack([weights, np.zeros(len(weights))])
    rows = (similarity * share[:, None, None]).sum(axis=-1)
    rows -= (rows * share[:, None]).sum(axis=-1, keepdims=True) / 2
    return similarity - rows[..., None] - rows[..., None, :]
