"""A synthetic forcing, and the global warming that it causes."""

import numpy as np

from mme.arrays import Array

FIRST_YEAR = 1690
_ERUPTIONS = {1815: -4.0, 1883: -2.0, 1963: -1.0, 1982: -1.0, 1991: -2.0}
_UPPER_CAPACITY, _DEEP_CAPACITY, _EXCHANGE = 7.3, 106.0, 0.7
"""Heat capacities in W yr m-2 K-1, and the exchange between the layers in W m-2 K-1."""


def forcing(last_year: int) -> tuple[Array, Array]:
    """Years, and forcing in W m-2: a rise to about 8.5 by 2100, with a dip after each large eruption."""
    year = np.arange(FIRST_YEAR, last_year + 1)
    total = 12 / (1 + np.exp(-(year - 2066) / 36))
    for date, peak in _ERUPTIONS.items():
        total += np.where(year >= date, peak * np.exp(-np.abs(year - date - 0.5) / 1.2), 0)
    return year, total.round(4)


def global_warming(total: Array, sensitivity: float) -> Array:
    """The upper layer of a two-layer energy-balance model, a value a year.

    ``sensitivity`` is the warming at equilibrium for 3.7 W m-2, a doubling of carbon dioxide.
    """
    upper = deep = 0.0
    warming = np.empty(len(total))
    for index, heating in enumerate(total.tolist()):
        downward = _EXCHANGE * (upper - deep)
        upper += (heating - 3.7 / sensitivity * upper - downward) / _UPPER_CAPACITY
        deep += downward / _DEEP_CAPACITY
        warming[index] = upper
    return warming
