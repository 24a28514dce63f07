"""Estimates of Lambda, the covariance of the discrepancy that all models share."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mme.arrays import Array, complete, masked_mean, outer, transposed
from mme.checks import PeriodLike, parse_period
from mme.errors import MmeError
from mme.formats.files import name_of
from mme.formats.fit import Periods
from mme.methods.gaussian.earlier import EarlierRecord
from mme.methods.gaussian.spread import Spread

LEAST_PAIRS = 10
_MOST_PAIRS = 200
_THESIS_STARTS = range(1860, 1921)


def historical_discrepancy(models: Spread, observed_estimate: Array, K: float) -> Array:
    """Chandler (2013) 4.2 for (historical, change), which is block-diagonal: (L, K L) with L = omega omega'.

    Where nothing was observed, L is what omega omega' would average if reality were one more model.
    """
    k = observed_estimate.shape[1]
    seen = complete(observed_estimate)[:, None, None]
    historical = np.where(seen, outer(models.mean[:, :k] - observed_estimate), models.cov[:, :k, :k])
    discrepancy_cov = np.zeros_like(models.cov)
    discrepancy_cov[:, :k, :k], discrepancy_cov[:, k:, k:] = historical, K * historical
    return discrepancy_cov


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Lambda from earlier pairs of periods (Demetriou 2015, 3.5.1)."""

    record: EarlierRecord
    starts: range
    centred: bool

    @classmethod
    def of(cls, fit: xr.Dataset, earlier: PeriodLike | None, centred: bool, method: str) -> "Bootstrap":
        """``earlier`` bounds the first years of the pairs: the thesis's if the record has them, else all."""
        record, periods = EarlierRecord.of(fit), Periods.of(fit)
        span = periods.future.last - periods.historical.first + 1
        # Pairs that nearly coincide are one pair seen many times.
        least = LEAST_PAIRS if earlier is not None else max(span // 2, LEAST_PAIRS)
        if record is None or len(record.starts) < least:
            raise MmeError(
                f"{method} learns from observed pairs of periods as far apart as {periods.historical} and "
                f"{periods.future}. That takes {span + least - 1} years of observations before "
                f"{periods.historical.first}, and {name_of(fit)} has too few. Choose a nearer --future, or "
                "use --method coexchangeable, neighbourhood, emergent, poor-mans, or grouped with --kappa."
            )
        starts = _THESIS_STARTS if set(_THESIS_STARTS) <= set(record.starts) else record.starts
        if earlier is not None:
            wanted, starts = parse_period("earlier", earlier), record.starts
            if wanted.first < starts[0] or wanted.last > starts[-1] or wanted.length < LEAST_PAIRS:
                raise MmeError(
                    f"--earlier must be {LEAST_PAIRS} or more years within {starts[0]}-{starts[-1]}, the "
                    f"first years of the pairs that {name_of(fit)} holds, not {wanted}."
                )
            starts = range(wanted.first, wanted.last + 1)
        return cls(record, starts[:: 1 + (len(starts) - 1) // _MOST_PAIRS], centred)

    def discrepancy_cov(self, earlier_simulated: Array, earlier_observed: Array, present: Array) -> Array:
        """The limit of resampling pairs and the models ``present`` (box, model) without end.

        Resampling M models adds their covariance over M to each pair's omega omega', so no random
        numbers are needed.
        """
        estimates = self.record.model_estimates(earlier_simulated, self.starts)
        estimates[~np.broadcast_to(present[:, None], estimates.shape[:3])] = np.nan
        models = Spread.of(estimates.reshape(-1, *estimates.shape[2:]))
        resampled = models.cov * ((models.count - 1) / models.count**2)[:, None, None]
        observed = self.record.observed_estimates(earlier_observed, self.starts)
        omega = models.mean.reshape(observed.shape) - observed
        return second_moment(omega, resampled.reshape(*omega.shape, -1), centred=self.centred)


def second_moment(omega: Array, resampled_cov: Array, *, centred: bool) -> Array:
    """The mean over pairs of omega (box, pair, descriptor) squared, plus each pair's ``resampled_cov``.

    It is NaN in a box with too few complete pairs.
    """
    usable = complete(omega) & complete(resampled_cov, 2)
    omega = np.where(usable[..., None], omega, np.nan)
    omega = np.nan_to_num(omega - masked_mean(omega, axis=1)[:, None] if centred else omega)
    total = transposed(omega) @ omega + resampled_cov.sum(axis=1, where=usable[..., None, None])
    pairs = usable.sum(axis=1)
    return total / np.where(pairs >= LEAST_PAIRS, pairs, np.nan)[:, None, None]
