"""Return levels and return periods in plain words."""

import numpy as np
import xarray as xr

from mme.figures.places import At, find_place, is_grid, with_values
from mme.figures.words import period_of, rounded, units_of
from mme.formats.fit import PERIODS
from mme.formats.rarity import is_rarest, rarity
from mme.reports.markup import Html, table, tag

_INTERVAL = [0.5, 0.05, 0.95]


def rare_years(posterior: xr.Dataset, at: At | None) -> list[Html]:
    """For the chosen place, or a typical one: a return level has no area mean."""
    if "future_return_curve" not in posterior:
        return []
    place = find_place(posterior, at)
    here, units = with_values(posterior, place).sel(quantile=_INTERVAL), units_of(posterior)
    years, rows = [period_of(here, period) for period in PERIODS], []
    for period in here["return_period"].values:
        one = here.sel(return_period=period)
        cells = [_level(one[f"{name}_return_level_quantile"], units) for name in PERIODS]
        rows.append(
            (f"{period:g}-year level", *cells, _level(one["return_level_change_quantile"], units, "+"))
        )
    for value in here["value"].values if "value" in here.dims else ():
        one = here.sel(value=value)
        cells = [_rarity(one[f"{name}_return_period_quantile"], " years") for name in PERIODS]
        ratio = f"probability ratio {_rarity(one['probability_ratio_quantile'], '')}"
        # The ratio is then that of the few draws which reach the value.
        if all(is_rarest(one[f"{name}_return_period_quantile"].values[0]) for name in PERIODS):
            ratio = "too rare to compare"
        rows.append((f"Return period of {value:g} {units}", *cells, ratio))
    side = "passes above" if posterior.attrs["extremes"] == "max" else "falls below"
    words = (
        f"Rare years {'at' if is_grid(posterior) else 'in'} {place.name}, as medians and 90 % intervals. "
        f"A year's extreme {side} the N-year level with a chance of 1 in N."
    )
    return [tag("p", words), table(("", *years, "Change"), rows, "numbers")]


def _level(field: xr.DataArray, units: str, sign: str = "") -> str:
    median, low, high = (rounded(value, np.ptp(field.values), sign) for value in field.values)
    return f"{median} {units} ({low} to {high})"


def _rarity(field: xr.DataArray, units: str) -> str:
    median, low, high = map(rarity, field.values)
    return median + units + f" ({low} to {high})" * (low != high)
