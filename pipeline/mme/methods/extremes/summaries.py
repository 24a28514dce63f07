"""From draws of the law to return levels, and to the return periods of given values."""

from dataclasses import dataclass

import numpy as np

from mme.arrays import Array, Results
from mme.formats.bounds import Bounds
from mme.formats.rarity import RAREST
from mme.methods.output.curve import sorted_quantiles
from mme.methods.output.request import Request
from mme.methods.output.summaries import draws_summary
from mme.mimics.extremes.kernel import descriptors
from mme.mimics.extremes.law import Law
from mme.mimics.extremes.side import sign_and_floor

USUAL_PERIODS = (10.0, 50.0, 100.0)
CURVE_PERIODS = (1.01, 1.1, 1.4, 2.0, 4.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
_LEAST_RATIOS = 100
_HELD_VARIANCE = 1e-12
"""For a change that the law rules out, such as the shape's, so that S can be inverted."""


@dataclass(frozen=True)
class Reader:
    request: Request
    side: str
    bounds: Bounds

    @property
    def sign(self) -> int:
        return sign_and_floor(self.side, self.bounds)[0]

    @property
    def floor(self) -> float:
        return sign_and_floor(self.side, self.bounds)[1]

    def value(self, maxima: Array) -> Array:
        return np.clip(self.sign * maxima, self.bounds.low, self.bounds.high)

    def quantiles(self, draws: Array) -> Array:
        return sorted_quantiles(np.sort(draws, axis=-1), self.request.quantiles)

    def summarise(self, historical: Law, future: Law, one_year: Array) -> Results:
        """For one box, from equally likely draws of the two laws and of a future year's maximum."""
        request, laws = self.request, {"historical": historical, "future": future}
        summary = draws_summary(descriptors(historical, future, self.sign, self.floor)[None], request)
        results = {name: values[0] for name, values in summary.items()}
        held = np.flatnonzero(np.diagonal(results["S"])[4:] < _HELD_VARIANCE) + 4
        results["S"][held, held] = _HELD_VARIANCE
        wanted, curve = (np.array(periods)[:, None] for periods in (request.return_periods, CURVE_PERIODS))
        levels = {name: self.value(law.level(wanted)) for name, law in laws.items()}
        results["return_level_change_quantile"] = self.quantiles(levels["future"] - levels["historical"])
        results["future_extreme_quantile"] = self.quantiles(self.value(one_year))
        for name, law in laws.items():
            results[f"{name}_return_level_quantile"] = self.quantiles(levels[name])
            results[f"{name}_return_curve"] = self.quantiles(self.value(law.level(curve)))
        return results | (self._events(laws) if request.values else {})

    def _events(self, laws: dict[str, Law]) -> Results:
        values, results, chances = np.array(self.request.values)[:, None], {}, {}
        ceiling = self.bounds.high if self.sign > 0 else -self.bounds.low
        for name, law in laws.items():
            maxima = self.sign * values
            chance = np.select([maxima <= self.floor, maxima > ceiling], [1.0, 0.0], law.exceedance(maxima))
            chances[name] = chance
            results[f"{name}_value_probability"] = chance.mean(axis=1)
            results[f"{name}_return_period_quantile"] = self.quantiles(1 / np.maximum(chance, 1 / RAREST))
        # A law under which neither period can reach the value says nothing of the ratio.
        ratios = np.clip(chances["future"] / chances["historical"], 1 / RAREST, RAREST)
        known = (ratio[~np.isnan(ratio)] for ratio in ratios)
        found = [self.quantiles(one if len(one) >= _LEAST_RATIOS else np.full(2, np.nan)) for one in known]
        return results | {"probability_ratio_quantile": np.array(found)}
