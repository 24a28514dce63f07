"""Synthetic climates. A model and the real world are drawn in the same way.

In box s, month m and year t, expected temperature (and the logarithm of expected precipitation) is

    level(m, s) + a(s) + W(t) (response(m, s) + b(s) + c a(s))

where W is global warming, a and b are smooth Gaussian fields that relatives partly share, and c is the
emergent relationship. The real world's a(s) has one more field taken off it: the models' shared bias.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mme.arrays import Array
from mme.synthetic import warming
from mme.synthetic.geography import baseline
from mme.synthetic.settings import SampleSettings

_WAVES = 48
_WHITE_SHARE = 0.02
"""The share of the weather's variance that is independent between boxes."""
_MEMORY = 0.3
"""The correlation between one month's weather and the next's."""
_DAILY_MEMORY, _DAILY_SIZE = 0.75, 2.2
"""The same for days, and their standard deviation over a month's, which then stays about as it is."""


class _Spread(NamedTuple):
    level: float
    response: float
    emergent: float
    """The standard deviation of c a(s), with the sign of c."""


_SPREADS = {"tas": _Spread(1.6, 0.13, -0.16), "pr": _Spread(0.14, 0.012, -0.01)}

Ancestry = Sequence[tuple[str, float]]
"""The names that a climate inherits from, and the share of its variance that comes from each."""


@dataclass(frozen=True)
class World:
    """What all climates of one sample have in common."""

    settings: SampleSettings

    def random(self, *purpose: object) -> np.random.Generator:
        """A stream of its own for each purpose, so that no option changes what another draws."""
        return np.random.default_rng(
            [self.settings.seed, *(zlib.crc32(str(part).encode()) for part in purpose)]
        )

    def waves(self, points: Array) -> Array:
        """(wave, box). With standard normal coefficients they make a smooth field of unit variance."""
        radians = 0.09 if self.settings.domain == "uk" else 0.25
        phase = self.random("waves").normal(size=(_WAVES, 3)) @ points.T / radians
        return np.concatenate([np.cos(phase), np.sin(phase)]) / np.sqrt(_WAVES)

    def inherited(self, ancestry: Ancestry, *trait: str, size: int = 2 * _WAVES) -> Array:
        """Standard normal numbers, correlated between climates with an ancestor in common."""
        draws = [np.sqrt(share) * self.random(name, *trait).normal(size=size) for name, share in ancestry]
        return np.sum(draws, axis=0)

    def climate(self, ancestry: Ancestry, variable: str, points: Array, *, real: bool = False) -> "Climate":
        british = self.settings.domain == "uk"
        base = baseline(variable, points, british=british)
        waves, spread = self.waves(points), _SPREADS[variable]
        departure = self.inherited(ancestry, variable, "level") @ waves
        if real:
            bias = self.random("shared bias", variable).normal(size=len(waves)) @ waves
            departure -= 0.5 * self.settings.shared_bias * bias
        response = spread.response * self.inherited(ancestry, variable, "response") @ waves
        scale = 0.5 if british and variable == "tas" else 1.0
        sensitivity, noisiness = self.inherited(ancestry, "global", size=2)
        _, total = warming.forcing(self.settings.years.last)
        return Climate(
            variable,
            base.level + scale * spread.level * departure,
            base.response + scale * (response + spread.emergent * departure),
            base.noise * np.exp(0.1 * noisiness),
            warming.global_warming(total, 3.4 * np.exp(0.18 * sensitivity)),
            waves,
        )


@dataclass(frozen=True)
class Climate:
    """One model's or the real world's climate at some points. Months are counted from January of year 0."""

    variable: str
    level: Array
    response: Array
    noise: Array
    warming: Array
    waves: Array

    def _linear(self, months: Array) -> Array:
        year, month = np.divmod(months, 12)
        values = self.response.astype("f4")[month]
        values *= self.warming.astype("f4")[year - warming.FIRST_YEAR, None]
        values += self.level.astype("f4")[month]
        return values

    def expected(self, months: Array) -> Array:
        """(month, box), in degC or mm/day."""
        return np.exp(self._linear(months)) if self.variable == "pr" else self._linear(months)

    def simulate(self, months: Array, weather: "Weather") -> Array:
        """The same with weather, whose mean is zero."""
        noise = (weather.size * self.noise).astype("f4")[months % 12]
        values = weather.next(len(months), self.waves)
        if self.variable == "pr":
            values -= noise / 2
        values *= noise
        values += self._linear(months)
        return np.exp(values, out=values) if self.variable == "pr" else values


class Weather:
    """One run's standard normal weather, step after step."""

    def __init__(self, random: np.random.Generator, *, daily: bool = False) -> None:
        self._memory, self.size = (_DAILY_MEMORY, _DAILY_SIZE) if daily else (_MEMORY, 1.0)
        self._smooth, self._white = random.spawn(2)
        self._last = self._smooth.normal(size=2 * _WAVES)

    def next(self, count: int, waves: Array) -> Array:
        shocks = np.sqrt(1 - self._memory**2) * self._smooth.normal(size=(count, len(waves)))
        shocks[0] += self._memory * self._last
        amplitudes = solve_triangular(np.eye(count) - self._memory * np.eye(count, k=-1), shocks, lower=True)
        self._last = amplitudes[-1]
        values = self._white.standard_normal((count, waves.shape[1]), dtype="f4")
        values *= np.float32(np.sqrt(_WHITE_SHARE))
        values += (np.sqrt(1 - _WHITE_SHARE) * amplitudes).astype("f4") @ waves.astype("f4")
        return values
