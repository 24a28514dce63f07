"""A density for the change at one place, from what a posterior keeps of it."""

import numpy as np
import xarray as xr
from scipy import optimize, special

from mme.arrays import Array


def _tukey(normal: Array, centre: float, scale: float, skew: float, tails: float) -> Array:
    """Tukey's g-and-h transform of a standard normal value."""
    return centre + scale * normal * special.exprel(skew * normal) * np.exp(tails * normal**2 / 2)


def change_density(here: xr.Dataset) -> tuple[Array, Array]:
    """Changes from about the 0.1 to the 99.9 per cent point, and the density at each.

    The curve is the g-and-h distribution nearest to the stored quantiles. It is exact for a normal
    posterior, and follows the skew and the heavy tails of any other.
    """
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
