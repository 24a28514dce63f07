"""The Markov chain of `gaussian-bayes` and `full-bayes`.

The state is every source's descriptors and the consensus theta_0 + omega, which mixes where omega does not.
Lambda is integrated out: omega is then Student-t, or normal given one chi-squared variable.
"""

from typing import NamedTuple

import numpy as np

from mme.arrays import Array, apply
from mme.compiled import compiled, strict
from mme.methods.wishart.gamma import draw_gamma_layer, draw_precisions
from mme.methods.wishart.sources import Sources, draw_coefficients, draw_log_variances
from mme.sampling.linalg import draw_gaussian, draw_wishart
from mme.sampling.streams import Stream, gamma, normals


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


class Layer(NamedTuple):
    """A chain's Wishart layer between sweeps, and room to work in. Matrices are (d, d)."""

    spread: Array
    """C^-1."""
    pull: Array
    """C^-1 times the sum of the models' descriptors."""
    discrepancy: Array
    """The precision of omega, given the chi-squared variables."""
    precision: Array
    shift: Array
    """With ``precision``, Q, the Gaussian N(Q^-1 shift, Q^-1) that the next update takes."""


def start(models: Array, sources: Sources, priors: Priors, streams: Array) -> tuple[Array, Array, Array]:
    """The models at their estimates; the consensus and reality scattered as widely as the models are."""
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
    all_sources: Sources,
    priors: Priors,
    thetas: Array,
    consensuses: Array,
    all_shapes: Array,
    streams: Array,
    out: Array,
    warming: bool,
) -> None:
    """Record theta_0 and the consensus. C and Lambda are block-diagonal, with ``blocks`` equal blocks.

    A sweep of the models is the costly step, and the more there are the less it moves the consensus. So it
    comes once in M / 2 draws. Every step keeps the posterior, whatever the schedule.
    """
    coefficients, axes, disagreement, log_variance, weight = all_sources
    dof, spread_rate, discrepancy_scale, expected_shapes, prior_mean, prior_precision = priors
    size, wishart, linear = prior_mean.shape[1], spread_rate.shape[1], 2 * coefficients.shape[3]
    matrices, vectors = np.zeros((3, wishart, wishart)), np.zeros((2, wishart))
    layer = Layer(matrices[0], vectors[0], matrices[1], matrices[2], vectors[1])
    room = np.empty((2, wishart // blocks, wishart // blocks))
    work, vector = np.empty((linear, linear)), np.empty(linear)
    for box in range(len(models)):
        sources = Sources(coefficients[box], axes[box], disagreement[box], log_variance[box], weight[box])
        count, real_mean, real_precision = models[box], prior_mean[box], prior_precision[box]
        for chain in range(streams.shape[1]):
            stream, theta = streams[box, chain], thetas[box, chain]
            consensus, shapes = consensuses[box, chain], all_shapes[box, chain]
            for draw in range(out.shape[2]):
                sweeping = warming or draw % max(count // 2, 1) == 0
                if sweeping:
                    _draw_spread(stream, theta, count, consensus, dof[box], spread_rate[box], room, layer)
                for i in range(count if sweeping else 0, -1, -1):
                    if i == 0:
                        if sweeping:
                            _add_models(theta, count, layer)
                        if sweeping and size > wishart:
                            draw_gamma_layer(stream, theta, count, consensus, shapes, expected_shapes[box])
                        _draw_discrepancy(
                            stream, theta, consensus, dof[box], discrepancy_scale[box], blocks, layer
                        )
                        if draw % 2 == 0:
                            _draw_consensus(stream, theta, count, consensus, layer)
                        _add_prior(consensus, real_mean, real_precision, layer)
                    evidence = draw_coefficients(
                        stream, sources, i, layer.precision, layer.shift, theta, work, vector
                    )
                    if size > wishart:
                        draw_precisions(
                            stream, sources, i, theta, consensus, shapes, real_mean, real_precision, evidence
                        )
                    elif size > linear:
                        draw_log_variances(stream, sources, i, layer.precision, layer.shift, theta, evidence)
                for j in range(size):
                    out[box, chain, draw, j], out[box, chain, draw, size + j] = theta[0, j], consensus[j]


@strict
def _draw_spread(
    stream: Stream,
    theta: Array,
    models: int,
    consensus: Array,
    dof: float,
    prior_rate: Array,
    room: Array,
    layer: Layer,
) -> None:
    """Draw C^-1, and leave the models' prior for the next update. ``room`` is scratch for two blocks."""
    rate, block, size = room[0], room[1], room.shape[1]
    for first in range(0, len(prior_rate), size):
        for row in range(first, first + size):
            for column in range(first, row + 1):
                total = prior_rate[row, column]
                for i in range(1, models + 1):
                    total += (theta[i, row] - consensus[row]) * (theta[i, column] - consensus[column])
                rate[row - first, column - first] = total
        draw_wishart(stream, dof + models, rate, block)
        for row in range(first, first + size):
            total = 0.0
            for column in range(len(prior_rate)):
                inside = first <= column < first + size
                value = block[row - first, column - first] if inside else 0.0
                layer.spread[row, column] = layer.precision[row, column] = value
                total += value * consensus[column]
            layer.shift[row] = total


@strict
def _add_models(theta: Array, models: int, layer: Layer) -> None:
    size = len(layer.pull)
    for row in range(size):
        layer.pull[row] = 0.0
    for column in range(size):
        total = 0.0
        for i in range(1, models + 1):
            total += theta[i, column]
        for row in range(size):
            layer.pull[row] += layer.spread[row, column] * total


@strict
def _draw_discrepancy(
    stream: Stream, theta: Array, consensus: Array, dof: float, scale: Array, blocks: int, layer: Layer
) -> None:
    """In each block, the precision of omega is R_2 times a chi-squared variable."""
    size = len(scale) // blocks
    for first in range(0, len(scale), size):
        distance = 1.0
        for row in range(first, first + size):
            total = 0.0
            for column in range(first, first + size):
                total += scale[row, column] * (consensus[column] - theta[0, column])
            distance += total * (consensus[row] - theta[0, row])
        mixing = 2 * gamma(stream, (dof + 1) / 2) / distance
        for row in range(first, first + size):
            for column in range(first, first + size):
                layer.discrepancy[row, column] = mixing * scale[row, column]


@strict
def _draw_consensus(stream: Stream, theta: Array, models: int, consensus: Array, layer: Layer) -> None:
    size = len(layer.shift)
    for row in range(size):
        total = layer.pull[row]
        for column in range(size):
            total += layer.discrepancy[row, column] * theta[0, column]
            layer.precision[row, column] = models * layer.spread[row, column] + layer.discrepancy[row, column]
        layer.shift[row] = total
    draw_gaussian(stream, layer.precision, layer.shift)
    for row in range(size):
        consensus[row] = layer.shift[row]


@strict
def _add_prior(consensus: Array, mean: Array, precision: Array, layer: Layer) -> None:
    """Leave what the consensus and the prior say of theta_0 for the next update."""
    size = len(layer.shift)
    for row in range(size):
        total = 0.0
        for column in range(size):
            total += (
                layer.discrepancy[row, column] * consensus[column] + precision[row, column] * mean[column]
            )
            layer.precision[row, column] = layer.discrepancy[row, column] + precision[row, column]
        layer.shift[row] = total
