"""Where `grouped`, `gaussian-bayes` and `full-bayes` get Lambda, and how the output records it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array, masked_mean
from mme.errors import warn
from mme.execution.job import Field
from mme.formats.fit import Periods
from mme.methods.discrepancy import ScaleOptions
from mme.methods.discrepancy.tree import Tree
from mme.methods.gaussian.discrepancy import LEAST_PAIRS, Bootstrap, second_moment
from mme.methods.gaussian.earlier import EarlierRecord
from mme.methods.gaussian.spread import Spread

EARLIER_PAIRS = {"earlier_pairs": Field((), "earlier pairs of periods that the discrepancy rests on", "1")}


class Scales(NamedTuple):
    spread_cov: Array
    """C, shape (box, p, p)."""
    discrepancy_cov: Array
    """Lambda."""
    pairs: Array
    """How many earlier pairs they rest on in each box."""


@dataclass(frozen=True, eq=False)
class ScaleSource:
    """The earlier pairs of periods in boxes that have half of them or more, and kappa^2 C elsewhere."""

    bootstrap: Bootstrap | None = None
    kappa: float = 1.0

    @classmethod
    def of(cls, fit: xr.Dataset, options: ScaleOptions, method: str) -> "ScaleSource":
        kappa = options.kappa or 1.0
        if options.kappa is not None and not options.asks_for_earlier:
            return cls(None, kappa)
        record, periods = EarlierRecord.of(fit), Periods.of(fit)
        # Pairs that all overlap are one pair seen many times, which makes the intervals far too narrow.
        span = max(periods.future.last - periods.historical.first + 1, LEAST_PAIRS)
        if options.earlier is not None or (record is not None and len(record.starts) > span):
            return cls(Bootstrap.of(fit, options.earlier, options.centred, method), kappa)
        warn(
            f"The observed record is too short to learn the discrepancy from: that takes {2 * span} years "
            f"before {periods.historical.first}. {method} uses kappa^2 C, with --kappa {kappa:g}."
            + (" --centred has no effect." if options.centred else "")
        )
        return cls(None, kappa)

    def inputs(self, fit: xr.Dataset) -> dict[str, xr.DataArray]:
        return self.bootstrap.record.inputs(fit) if self.bootstrap else {}

    def __str__(self) -> str:
        spread = f"kappa^2 C with kappa = {self.kappa:g}"
        if self.bootstrap is None:
            return spread
        starts, centred = self.bootstrap.starts, ", centred" if self.bootstrap.centred else ""
        return f"earlier pairs starting {starts[0]}-{starts[-1]}{centred}; where earlier_pairs is 0, {spread}"

    def __call__(
        self,
        spread_cov: Array,
        present: Array,
        earlier_simulated: Array | None,
        earlier_observed: Array | None,
        families: Tree | None = None,
    ) -> Scales:
        """From today's C and the models ``present`` (box, model). ``families`` are resampled whole."""
        scales = Scales(spread_cov, self.kappa**2 * spread_cov, np.zeros(len(spread_cov)))
        if self.bootstrap is None or earlier_simulated is None or earlier_observed is None:
            return scales
        record, starts = self.bootstrap.record, self.bootstrap.starts
        estimates = np.where(
            present[:, None, :, None], record.model_estimates(earlier_simulated, starts), np.nan
        )
        earlier = earlier_scales(
            estimates, record.observed_estimates(earlier_observed, starts), self.bootstrap.centred, families
        )
        enough = earlier.pairs >= max(len(starts) / 2, LEAST_PAIRS)
        return Scales(
            np.where(enough[:, None, None], earlier.spread_cov, scales.spread_cov),
            np.where(enough[:, None, None], earlier.discrepancy_cov, scales.discrepancy_cov),
            np.where(enough, earlier.pairs, 0.0),
        )


def earlier_scales(estimates: Array, observed: Array, centred: bool, families: Tree | None) -> Scales:
    """The limit of the bootstrap, from descriptors (box, pair, model, p) and (box, pair, p).

    C is averaged over the pairs, where Demetriou (2015, 3.5.2) picks one of them at random.
    """
    members = estimates.reshape(-1, *estimates.shape[2:])
    if families is not None:
        members = families.family_means(
            np.where(np.isnan(members).any(axis=-1, keepdims=True), np.nan, members)
        )
    spread = Spread.of(members)
    count = spread.count.reshape(*observed.shape[:2], 1, 1)
    omega = spread.mean.reshape(observed.shape) - observed
    spread_cov = np.where(count > 1, spread.cov.reshape(*observed.shape, -1), np.nan)
    return Scales(
        masked_mean(spread_cov, axis=1),
        second_moment(omega, spread_cov * (count - 1) / count**2, centred=centred),
        (np.isfinite(omega).all(axis=-1) & (count[..., 0, 0] > 1)).sum(axis=1),
    )
