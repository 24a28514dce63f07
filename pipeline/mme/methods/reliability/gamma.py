"""Gamma variates for the reliabilities, which take most of a sweep's time."""

import math
from functools import cache

import numba
import numpy as np
from scipy import special

from mme.arrays import Array
from mme.sampling.steps import inlined, step
from mme.sampling.streams import Stream, exponential, gamma, uniform

LEFT, WIDTH, FLOOR, STRETCH, PEAK = range(5)
_STRIPS = 512
# Inlined into a loop, the set-up for a shape is done once. Numba's cache cannot hold both versions.
_inlined_gamma = numba.njit(forceinline=True, error_model="numpy")(gamma.py_func)  # type: ignore[attr-defined]


@step
def fill_gamma(stream: Stream, shape: float, out: Array) -> None:
    for index in range(len(out)):
        out[index] = _inlined_gamma(stream, shape)


@cache
def gamma_strips(shape: float) -> Array:
    """A table (strip, 5) that cuts the density of one shape, above 1, into strips of equal probability.

    ``PEAK`` is where a strip is highest, and ``FLOOR`` its least height as a fraction of that.
    """
    edges = special.gammaincinv(shape, np.arange(_STRIPS) / _STRIPS)
    left, right = edges[:-1], edges[1:]
    peak = np.clip(shape - 1, left, right)
    floor = np.minimum(*((edge / peak) ** (shape - 1) * np.exp(peak - edge) for edge in (left, right)))
    table = np.zeros((_STRIPS, 5))
    table[:, LEFT], table[:-1, WIDTH], table[:-1, FLOOR], table[:-1, PEAK] = edges, right - left, floor, peak
    table[1:-1, STRETCH] = table[1:-1, WIDTH] / floor[1:]
    return table


@inlined
def tabled_gamma(stream: Stream, shape: float, table: Array) -> float:
    """An exact variate, nearly always from one uniform: the part of a strip below its floor is flat."""
    place = uniform(stream) * _STRIPS
    strip = np.uint64(place)
    height = place - strip
    if height < table[strip, FLOOR]:
        return table[strip, LEFT] + height * table[strip, STRETCH]
    return _within_strip(stream, shape, table[strip, LEFT], table[strip, WIDTH], table[strip, PEAK], height)


@step
def _within_strip(
    stream: Stream, shape: float, left: float, width: float, peak: float, height: float
) -> float:
    """Rejection from a rectangle, or in the last strip from the exponential that touches the density."""
    while True:
        if width > 0:
            x = left + width * uniform(stream)
            log_density = (shape - 1) * math.log(x / peak) + peak - x
        else:
            x = left + exponential(stream) / (1 - (shape - 1) / left)
            log_density = (shape - 1) * (math.log(x / left) + 1 - x / left)
        if height < math.exp(log_density):
            return x
        height = uniform(stream)
