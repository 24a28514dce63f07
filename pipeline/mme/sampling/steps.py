"""Pieces from which a compiled sampler's steps are made."""

import math
from typing import Any

from mme.compiled import compile_with
from mme.sampling.streams import Stream, normal, uniform

Record = Any
"""An element of a structured array, whose fields a kernel reads and writes by name."""

_FAST = {"contract", "reassoc", "arcp"}
sweep = compile_with(allocates=False, fastmath=_FAST)
step = compile_with(inner=True, fastmath=_FAST)
inlined = compile_with(inner=True, fastmath=_FAST - {"arcp"}, forceinline=True)


@step
def add_log(logs: float, product: float, factor: float) -> tuple[float, float]:
    """Add log(factor) to the sum ``logs + log(product)``, taking a logarithm only before an overflow."""
    product *= factor
    return (logs, product) if 1e-100 < product < 1e100 else (logs + math.log(product), 1.0)


@step
def accept(stream: Stream, gain: float) -> bool:
    """The Metropolis test, which 1 - 1/u <= log u <= u - 1 usually settles without a logarithm."""
    u = uniform(stream)
    return gain > u - 1 or (gain * u > u - 1 and gain > math.log(u))


@step
def draw_pair(stream: Stream, aa: float, ab: float, bb: float, a: float, b: float) -> tuple[float, float]:
    """From the normal whose precision is [[aa, ab], [ab, bb]] and precision times mean is (a, b)."""
    marginal = bb - ab * ab / aa
    second = (b - ab * a / aa) / marginal + normal(stream) / math.sqrt(marginal)
    return (a - ab * second) / aa + normal(stream) / math.sqrt(aa), second
