"""A density for the change at one place, from what a posterior keeps of it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage, optimize, special

from mme.arrays import Array
from mme.formats.bounds import bounds_of
from mme.methods.output.climates import WHOLE_DOF, Climates, lattice
from mme.methods.output.curve import SCORES, WEIGHTS
from mme.methods.output.limiter import Limiter
from mme.methods.output.summaries import moment_summary

_POINTS, _BINS = 75025, 200


def _tukey(normal: Array, centre: float, scale: float, skew: float, tails: float) -> Array:
    """Tukey's g-and-h transform of a standard normal value."""
    return centre + scale * normal * special.exprel(skew * normal) * np.exp(tails * normal**2 / 2)


def _limited_changes(here: xr.Dataset) -> Array | None:
    """Equally likely changes, where a limit shapes their distribution."""
    if "future_quantile" not in here:
        return None
    tau, S, curve = (here[name].values[None] for name in ("tau", "S", "change_curve"))
    tails = {name: here[name].values[None] for name in (*WHOLE_DOF, "loading") if name in here}
    climates = Climates.of(moment_summary(tau, S) | tails | {"change_curve": curve})
    limiter = Limiter.of(bounds_of(here), tau)
    if not climates.near(limiter)[0]:
        return None
    past, future = climates.limited(limiter, *climates.points(lattice(_POINTS)))
    return (future - past)[0]


def level_bands(here: xr.Dataset, mean: Array, sd: Array, levels: Sequence[float]) -> tuple[Array, Array]:
    """The means (any) and quantiles (level, any) of normal climates, within the variable's bounds."""
    quantiles, bounds = mean + np.outer(special.ndtri(levels), sd), bounds_of(here)
    if not bounds.sides:
        return mean, quantiles
    limiter, moments = Limiter.of(bounds, here["tau"].values[None]), (mean[None, None], sd[None, None])
    with np.errstate(all="ignore"):
        values = limiter((mean + np.outer(SCORES, sd))[None], *moments)[0]
        return WEIGHTS @ values, limiter(quantiles[None], *moments)[0]


def change_density(here: xr.Dataset) -> tuple[Array, Array]:
    """Changes from about the 0.1 to the 99.9 per cent point, and the density at each.

    Far from any limit, the curve is the g-and-h distribution nearest to the stored quantiles. It is exact
    for a normal posterior, and follows the skew and the heavy tails of any other.
    """
    if (changes := _limited_changes(here)) is not None:
        low, high = np.quantile(changes, [0.05, 0.95])
        ends = np.clip(np.quantile(changes, [0.001, 0.999]), 3 * low - 2 * high, 3 * high - 2 * low)
        counts, edges = np.histogram(changes, _BINS, tuple(ends))
        density = ndimage.gaussian_filter1d(counts / (len(changes) * np.diff(edges)), 1.5)
        return np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]].clip(*ends), np.pad(density, 1)
    levels, quantiles = here["quantile"].values, here["change_quantile"].values
    centre, width = float(np.interp(0.5, levels, quantiles)), float(np.ptp(quantiles)) or 1.0
    normal, target = special.ndtri(levels), (quantiles - centre) / width

    def misfit(terms: Array) -> Array:
        # Three quantiles say nothing about the tails, so a faint pull makes those normal.
        return np.r_[_tukey(normal, *terms) - target, 1e-3 * terms[3]]

    start = [0, 1 / np.ptp(normal), 0, 0.01]
    terms = optimize.least_squares(misfit, start, bounds=([-1, 1e-6, -2, 0], [1, 9, 2, 2]), gtol=1e-14).x
    normal = np.linspace(-3.2, 3.2, 401)
    change = centre + width * _tukey(normal, *terms)
    return change, np.exp(-(normal**2) / 2) / np.sqrt(2 * np.pi) / np.gradient(change, normal)


def interval_of(here: xr.Dataset, name: str = "change_quantile") -> Array:
    """The ends of the 90 % interval."""
    return here[name].sel(quantile=[0.05, 0.95]).values
