"""The series outside the core: independent three-state filters that share their covariance recursions.

The recursions are those of `core` for one component, written out. The suffixes m, b and g stand for
mu, beta and gamma.
"""

import math
from typing import NamedTuple

import numpy as np

from mme.arrays import Array
from mme.compiled import inner
from mme.statespace.parameters import MODEL_DRIFT, MODEL_INERTIA, MODEL_NOISE


class Side(NamedTuple):
    starts: Array
    values: Array
    """Shape (box, time, series)."""
    weight: Array
    """Shape (time, block)."""
    noise: Array
    """Shape (box, 2): the number and the sum of squares of the contrasts that hold noise alone."""


class SideRoom(NamedTuple):
    """Working space for one block at a time."""

    state: Array
    innovation: Array
    level: Array
    record: Array
    """For each year, 1 / F, the three gains and the covariances of the year before's mu."""

    @classmethod
    def room(cls, side: Side) -> "SideRoom":
        times, width = len(side.weight), int(np.diff(side.starts).max(initial=0))
        return cls(*(np.zeros(shape) for shape in ((3, width), (times, width), (times, width), (times, 7))))


@inner
def side_likelihood(
    side: Side,
    box: int,
    theta: Array,
    forcing: Array,
    phi: float,
    initial_variance: float,
    room: SideRoom,
    gradient: Array,
    differentiate: bool,
) -> float:
    """The log likelihood without its constants. If asked, its gradient is added to ``gradient``."""
    starts, values, weight, noise = side
    state, innovation, level, record = room
    noise_variance, drift = math.exp(theta[MODEL_NOISE]), math.exp(theta[MODEL_DRIFT])
    deviance = noise[box, 0] * theta[MODEL_NOISE] + noise[box, 1] / noise_variance
    by_noise = (noise[box, 1] / noise_variance - noise[box, 0]) / noise_variance
    by_drift = by_inertia = 0.0
    for block in range(len(starts) - 1):
        first, count = max(starts[block], 0), starts[block + 1] - starts[block]
        for r in range(count):
            state[0, r] = state[1, r] = state[2, r] = 0.0
        mm = bb = gg = initial_variance
        mb = mg = bg = 0.0
        product = 1.0
        for t in range(len(forcing)):
            f = forcing[t]
            record[t, 4], record[t, 5], record[t, 6] = mm, mb, mg
            mm, mb, mg = phi * mm + mb + f * mg, phi * mb + bb + f * bg, phi * mg + bg + f * gg
            mm, bb = phi * mm + mb + f * mg, bb + drift
            inverse = 0.0
            if weight[t, block] > 0:
                variance = mm + noise_variance / weight[t, block]
                if not variance > 0:
                    return -math.inf
                inverse, product = 1 / variance, product * variance
                if not 1e-150 < product < 1e150:
                    deviance, product = deviance + count * math.log(product), 1.0
            km, kb, kg = mm * inverse, mb * inverse, mg * inverse
            record[t, 0], record[t, 1], record[t, 2], record[t, 3] = inverse, km, kb, kg
            bb, bg, gg = bb - kb * mb, bg - kb * mg, gg - kg * mg
            mm, mb, mg = mm - km * mm, mb - km * mb, mg - km * mg
            squares = 0.0
            for r in range(count):
                level[t, r] = state[0, r]
                expected = phi * state[0, r] + state[1, r] + f * state[2, r]
                error = values[box, t, first + r] - expected
                innovation[t, r] = error
                squares += error * error
                state[0, r] = expected + km * error
                state[1, r] += kb * error
                state[2, r] += kg * error
            deviance += squares * inverse
        deviance += count * math.log(product)
        if not differentiate:
            continue
        for r in range(count):
            state[0, r] = state[1, r] = state[2, r] = 0.0
        mm = mb = mg = bb = bg = gg = 0.0
        for t in range(len(forcing) - 1, -1, -1):
            f, inverse, km, kb, kg = forcing[t], record[t, 0], record[t, 1], record[t, 2], record[t, 3]
            cov_m, cov_b, cov_g = record[t, 4], record[t, 5], record[t, 6]
            surprises = drifts = 0.0
            for r in range(count):
                rm, rb, rg = state[0, r], state[1, r], state[2, r]
                surprise = innovation[t, r] * inverse - km * rm - kb * rb - kg * rg
                surprises, drifts, rm = surprises + surprise * surprise, drifts + rb * rb, rm + surprise
                state[0, r], state[1, r], state[2, r] = phi * rm, rb + rm, rg + f * rm
                by_inertia += rm * (
                    level[t, r] + cov_m * phi * rm + cov_b * (rb + rm) + cov_g * (rg + f * rm)
                )
            pull_m, pull_b = mm * km + mb * kb + mg * kg, mb * km + bb * kb + bg * kg
            pull_g = mg * km + bg * kb + gg * kg
            spread = inverse + km * pull_m + kb * pull_b + kg * pull_g
            if weight[t, block] > 0:
                by_noise += (surprises - count * spread) / weight[t, block]
            by_drift += drifts - count * bb
            mm, mb, mg = mm - 2 * pull_m + spread, mb - pull_b, mg - pull_g
            row_b, row_g = mb + mm, mg + f * mm
            by_inertia -= count * (cov_m * phi * mm + cov_b * row_b + cov_g * row_g)
            bb, bg, gg = bb + mb + row_b, bg + f * mb + row_g, gg + f * (mg + row_g)
            mm, mb, mg = phi * phi * mm, phi * row_b, phi * row_g
    if differentiate:
        gradient[MODEL_NOISE] += 0.5 * by_noise * noise_variance
        gradient[MODEL_DRIFT] += 0.5 * by_drift * drift
        gradient[MODEL_INERTIA] += by_inertia * phi * (1 - phi)
    return -0.5 * deviance
