"""The Markov chain of `gaussian-bayes` and `full-bayes`.

The state is every source's descriptors and the consensus theta_0 + omega, which mixes where omega does not.
Lambda is integrated out: omega is then Student-t, or normal given one chi-squared variable.
"""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply
from mme.compiled import compiled
from mme.posteriors.wishart_gamma import draw_gamma_layer, draw_precisions
from mme.posteriors.wishart_sources import Sources, draw_coefficients, draw_log_variances
from mme.sampling.linalg import draw_gaussian, draw_wishart
from mme.sampling.streams import Stream, gamma, normals

DRAWS_PER_SWEEP = 8
"""The consensus is known far better than omega, so one sweep of the models serves several draws."""


class Priors(NamedTuple):
    """Arrays lead with (box). The Wishart layer has d descriptors; any others are gamma precisions."""

    dof: Array
    """v, for C and for Lambda."""
    spread_rate: Array
    """R_1^-1, shape (d, d)."""
    discrepancy_scale: Array
    """R_2."""
    expected_shapes: Array
    """eta, shape (2, 2), for the gamma precisions."""
    mean: Array
    """mu_0, shape (p)."""
    precision: Array
    """Sigma_0^-1."""


def start(models: Array, *data: Array) -> tuple[Array, Array, Array]:
    """The models at their estimates; the consensus and reality scattered as widely as the models are."""
    *arrays, streams = data
    sources, priors = Sources(*arrays[: len(Sources._fields)]), Priors(*arrays[len(Sources._fields) :])
    size, wishart = priors.mean.shape[1], priors.spread_rate.shape[1]
    parts = (sources.coefficients, sources.log_variance[..., None])
    changes = [np.concatenate([part[:, :, 0], part[:, :, 1] - part[:, :, 0]], axis=-1) for part in parts]
    theta = np.repeat(np.concatenate(changes, axis=-1)[:, None, :, :size], streams.shape[1], axis=1)
    # Absent models are zero, and come last.
    centre = theta[:, :, 1:].sum(axis=2) / models[:, None, None]
    scatter = normals(streams, 2, size)
    root = np.linalg.cholesky(priors.spread_rate / priors.dof[:, None, None])
    scatter[..., :wishart] = apply(root[:, None, None], scatter[..., :wishart])
    theta[:, :, 0] = centre + scatter[:, :, 0]
    shapes = priors.expected_shapes[:, None] * np.exp(normals(streams, 2, 2) / 2)
    return theta, centre + scatter[:, :, 1], shapes


@compiled
def advance(
    blocks: int,
    models: Array,
    coefficients: Array,
    axes: Array,
    disagreement: Array,
    log_variance: Array,
    weight: Array,
    dof: Array,
    spread_rate: Array,
    discrepancy_scale: Array,
    expected_shapes: Array,
    prior_mean: Array,
    prior_precision: Array,
    thetas: Array,
    consensuses: Array,
    all_shapes: Array,
    streams: Array,
    out: Array,
    warming: bool,
) -> None:
    """Record theta_0 and the consensus. C and Lambda are block-diagonal, with ``blocks`` equal blocks."""
    size, wishart, linear = prior_mean.shape[1], spread_rate.shape[1], 2 * coefficients.shape[3]
    spread, precision, shift = np.zeros((wishart, wishart)), np.zeros((wishart, wishart)), np.empty(wishart)
    rate, block = (
        np.empty((wishart // blocks, wishart // blocks)),
        np.empty((wishart // blocks, wishart // blocks)),
    )
    work, vector = np.empty((linear, linear)), np.empty(linear)
    for box in range(len(models)):
        sources = Sources(coefficients[box], axes[box], disagreement[box], log_variance[box], weight[box])
        scale, real_mean, real_precision = discrepancy_scale[box], prior_mean[box], prior_precision[box]
        for chain in range(streams.shape[1]):
            stream, theta = streams[box, chain], thetas[box, chain]
            consensus, shapes = consensuses[box, chain], all_shapes[box, chain]
            for draw in range(out.shape[2]):
                sweeping = warming or draw % DRAWS_PER_SWEEP == 0
                if sweeping:
                    _draw_spread(
                        stream, theta, models[box], consensus, dof[box], spread_rate[box], rate, block, spread
                    )
                    _multiply(spread, consensus, shift)
                for i in range(models[box] if sweeping else 0, -1, -1):
                    if i == 0:
                        _draw_discrepancy_precision(
                            stream, theta, consensus, dof[box], scale, len(block), precision
                        )
                        if sweeping:
                            _draw_consensus(stream, theta, models[box], spread, precision, shift, consensus)
                            if size > wishart:
                                draw_gamma_layer(
                                    stream, theta, models[box], consensus, shapes, expected_shapes[box]
                                )
                        _multiply(precision, consensus, shift)
                        _add_prior(real_mean, real_precision, precision, shift)
                    prior = spread if i else precision
                    evidence = draw_coefficients(stream, sources, i, prior, shift, theta, work, vector)
                    if size > wishart:
                        draw_precisions(
                            stream, sources, i, theta, consensus, shapes, real_mean, real_precision, evidence
                        )
                    elif size > linear:
                        draw_log_variances(stream, sources, i, prior, shift, theta, evidence)
                for j in range(size):
                    out[box, chain, draw, j], out[box, chain, draw, size + j] = theta[0, j], consensus[j]


@compiled
def _draw_spread(
    stream: Stream,
    theta: Array,
    models: int,
    consensus: Array,
    dof: float,
    prior_rate: Array,
    rate: Array,
    block: Array,
    spread: Array,
) -> None:
    """Fill ``spread`` with C^-1. ``rate`` and ``block`` are scratch of the size of a block."""
    size = len(block)
    for first in range(0, len(spread), size):
        for row in range(first, first + size):
            for column in range(first, row + 1):
                total = prior_rate[row, column]
                for i in range(1, models + 1):
                    total += (theta[i, row] - consensus[row]) * (theta[i, column] - consensus[column])
                rate[row - first, column - first] = total
        draw_wishart(stream, dof + models, rate, block)
        for row in range(size):
            for column in range(size):
                spread[first + row, first + column] = block[row, column]


@compiled
def _draw_discrepancy_precision(
    stream: Stream, theta: Array, consensus: Array, dof: float, scale: Array, size: int, precision: Array
) -> None:
    """Fill ``precision`` with that of omega: in each block, R_2 times a chi-squared variable."""
    for first in range(0, len(scale), size):
        distance = 1.0
        for row in range(first, first + size):
            total = 0.0
            for column in range(first, first + size):
                total += scale[row, column] * (consensus[column] - theta[0, column])
            distance += total * (consensus[row] - theta[0, row])
        mixing = 2 * gamma(stream, (dof + 1) / 2) / distance
        for row in range(first, first + size):
            for column in range(len(scale)):
                precision[row, column] = mixing * scale[row, column]


@compiled
def _draw_consensus(
    stream: Stream,
    theta: Array,
    models: int,
    spread: Array,
    precision: Array,
    vector: Array,
    consensus: Array,
) -> None:
    """Overwrites ``spread`` and ``vector``."""
    size = len(vector)
    for row in range(size):
        vector[row] = 0.0
    for column in range(size):
        total = 0.0
        for i in range(1, models + 1):
            total += theta[i, column]
        for row in range(size):
            vector[row] += spread[row, column] * total + precision[row, column] * theta[0, column]
            spread[row, column] = models * spread[row, column] + precision[row, column]
    draw_gaussian(stream, spread, vector)
    for row in range(size):
        consensus[row] = vector[row]


@compiled
def _multiply(matrix: Array, vector: Array, out: Array) -> None:
    for row in range(len(out)):
        total = 0.0
        for column in range(len(out)):
            total += matrix[row, column] * vector[column]
        out[row] = total


@compiled
def _add_prior(mean: Array, prior_precision: Array, precision: Array, shift: Array) -> None:
    for row in range(len(shift)):
        for column in range(len(shift)):
            precision[row, column] += prior_precision[row, column]
            shift[row] += prior_precision[row, column] * mean[column]
