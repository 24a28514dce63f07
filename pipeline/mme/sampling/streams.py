"""Random numbers for compiled kernels, from one stream for each seed, box and chain.

A stream is a record of an array from `make_streams`. Numba passes a record by reference and without
counting references, so a draw costs a few nanoseconds.
"""

import math
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.compiled import compile_with, compiled, strict

Stream = Any
STREAM = np.dtype([("counter", "uint64"), ("key", "uint64")], align=True)

_STEP, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_LAYERS = 256
_TAIL_START = 3.6541528853610088
_NORMAL, _UNIFORM, _GAMMA = range(3)
_inlined = compile_with(inner=True, fastmath=False, forceinline=True)


def make_streams(seed: int, box_number: Array, chains: int, purpose: int = 0) -> Array:
    """Streams of shape (box, chain). Another ``purpose`` gives others, independent of them."""
    streams = np.empty((len(box_number), chains), STREAM)
    words = np.random.SeedSequence([seed, purpose]).generate_state(2, np.uint64)
    for name, word in zip(("counter", "key"), words, strict=True):
        boxes = _scramble(word + _STEP * np.asarray(box_number).astype("uint64"))
        streams[name] = _scramble(boxes[:, None] + _STEP * np.arange(chains, dtype="uint64"))
    return streams


def _scramble(words: Array) -> Array:
    words = (words ^ (words >> 30)) * _FIRST
    words = (words ^ (words >> 27)) * _SECOND
    return words ^ (words >> 31)


@_inlined
def _bits(stream: Stream) -> Any:
    """SplitMix64 (Steele et al. 2014), keyed so that streams whose counters overlap still differ."""
    stream.counter += _STEP
    word = stream.counter
    word = ((word ^ (word >> np.uint64(30))) * _FIRST) ^ stream.key
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@_inlined
def uniform(stream: Stream) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@_inlined
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


def _ziggurat() -> tuple[Array, Array]:
    """The widths of layers of equal area under exp(-x^2 / 2), and the curve's height at each."""
    height = math.exp(-(_TAIL_START**2) / 2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    widths = [area / height, _TAIL_START]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-(edges**2) / 2)


_WIDTH, _HEIGHT = _ziggurat()


@_inlined
def _point(stream: Stream) -> tuple[Any, float]:
    word = _bits(stream)
    layer = np.int64(word & np.uint64(_LAYERS - 1))
    return layer, (np.int64(word) >> 11) * 2.0**-52 * _WIDTH[layer]


@strict
def _normal_at_edge(stream: Stream, layer: int, x: float) -> float:
    while abs(x) >= _WIDTH[layer + 1]:
        if layer == 0:
            while True:
                beyond = exponential(stream) / _TAIL_START
                if 2 * exponential(stream) > beyond * beyond:
                    return math.copysign(_TAIL_START + beyond, x)
        if _HEIGHT[layer] + uniform(stream) * (_HEIGHT[layer + 1] - _HEIGHT[layer]) < math.exp(-0.5 * x * x):
            break
        layer, x = _point(stream)
    return x


@_inlined
def normal(stream: Stream) -> float:
    """Standard normal, by the ziggurat (Marsaglia and Tsang 2000)."""
    layer, x = _point(stream)
    return x if abs(x) < _WIDTH[layer + 1] else _normal_at_edge(stream, layer, x)


@strict
def gamma(stream: Stream, shape: float) -> float:
    """Gamma with rate 1 (Marsaglia and Tsang 2000). Never zero; NaN for an impossible ``shape``."""
    if not 0 < shape < math.inf:
        return math.nan
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(stream)
        root = 1 + c * x
        if root > 0:
            v, u, square = root * root * root, uniform(stream), x * x
            # The remainder of the logarithm's series gives a tighter squeeze than the paper's.
            if (1 - u) * 108 * d * min(root, 1.0) > square * square:
                break
            if math.log(u) < 0.5 * square + d * (1 - v + math.log(v)):
                break
    if shape < 1:
        return max(d * v * uniform(stream) ** (1 / shape), 1e-300)
    return d * v


def normals(streams: Array, *shape: int) -> Array:
    """Standard normals of shape (*streams.shape, *shape), for code that is not compiled."""
    return _draw(_NORMAL, streams, np.empty((*streams.shape, *shape)))


def uniforms(streams: Array, *shape: int) -> Array:
    return _draw(_UNIFORM, streams, np.empty((*streams.shape, *shape)))


def gammas(streams: Array, shapes: Array) -> Array:
    """A gamma variate for each of ``shapes``, whose leading axes are those of ``streams``."""
    return _draw(_GAMMA, streams, np.array(shapes, dtype=float, order="C"))


def _draw(kind: int, streams: Array, out: Array) -> Array:
    flat = streams.flatten()
    _fill(kind, flat, out.reshape(streams.size, math.prod(out.shape[streams.ndim :])))
    streams[...] = flat.reshape(streams.shape)
    return out


@compiled
def _fill(kind: int, streams: Array, out: Array) -> None:
    for row in range(len(out)):
        stream = streams[row]
        for i in range(out.shape[1]):
            if kind == _GAMMA:
                out[row, i] = gamma(stream, out[row, i])
            else:
                out[row, i] = normal(stream) if kind == _NORMAL else uniform(stream)
