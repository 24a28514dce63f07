"""Climate indices from daily values, by xclim (Bourgault et al. 2023)."""

import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError, listing
from mme.preprocess.time.calendars import MONTH_NAMES, is_calendar

_COLLECTIONS = ("atmos", "icclim", "land", "seaIce", "cf", "anuclim")
_LOCK = threading.Lock()
"""xclim's options are global."""


@cache
def _indicators() -> dict[str, Any]:
    """By each of their names, in lower case."""
    try:
        from xclim import indicators
        from xclim.core.indicator import Indicator
    except ImportError:
        raise MmeError("--index needs xclim. Install it with `pip install 'mme[xclim]'`.") from None
    found: dict[str, Any] = {}
    for collection in _COLLECTIONS:
        for name, indicator in vars(getattr(indicators, collection)).items():
            if isinstance(indicator, Indicator):
                for alias in (name, str(indicator.identifier), f"{collection}.{name}"):
                    found.setdefault(alias.lower(), indicator)
    return found


@dataclass(frozen=True)
class Index:
    name: str
    variable: str
    """The daily variable that it is made from."""
    parameters: tuple[tuple[str, Any], ...] = ()
    input_units: str = ""

    @classmethod
    def parse(cls, text: str) -> "Index":
        """From ``NAME`` or ``NAME:KEY=VALUE,KEY=VALUE``."""
        name, _, rest = (part.strip() for part in text.partition(":"))
        if (indicator := _indicators().get(name.lower())) is None:
            near = get_close_matches(name.lower(), _indicators(), 4) or ["TXx", "Rx1day", "frost_days"]
            raise MmeError(f"--index {name} is not an index of xclim. Try {listing(near)}.")
        kinds = {key: parameter.kind.name for key, parameter in indicator.parameters.items()}
        needed = [key for key, kind in kinds.items() if kind == "VARIABLE"]
        if len(needed) != 1 or "freq" not in kinds or indicator.n_outs != 1:
            raise MmeError(
                f"--index takes an index that gives one value a season from one variable, and {name} "
                f"(from {listing(needed) or 'several'}) is not one. Compute it first with xclim."
            )
        pairs = [[word.strip() for word in part.partition("=")[::2]] for part in rest.split(",") if part]
        free = [key for key in kinds if key not in (*needed, "freq", "ds", "indexer")]
        if unknown := [key for key, _ in pairs if key not in free]:
            raise MmeError(
                f"--index {name} has no parameter {listing(unknown)}; it has {listing(free) or 'none'}."
            )
        parameters = tuple((key, _literal(value)) for key, value in pairs)
        return cls(name, needed[0], parameters)

    def compute(self, daily: Array, start: int, calendar: str) -> tuple[Array, dict[str, Any]]:
        """The index and its attributes, from seasons (day, series) that begin at the position ``start``.

        A series with a missing day gives NaN. Temperatures are in degC.
        """
        indicator = _indicators()[self.name.lower()]
        import xarray as xr
        import xclim

        # The leap years repeat every 400 years, and these are years that every calendar has.
        first = f"{start // 12 % 400 + 2000}-{start % 12 + 1:02d}-01"
        calendar = calendar if is_calendar(calendar) else "standard"
        days = xr.date_range(first, periods=len(daily), freq="D", calendar=calendar, use_cftime=True)
        field = xr.DataArray(
            daily, {"time": days}, ("time", "series"), self.variable, {"units": self.input_units}
        )
        arguments = {
            self.variable: field,
            "freq": f"YS-{MONTH_NAMES[start % 12].upper()}",
            **dict(self.parameters),
        }
        try:
            with _LOCK, warnings.catch_warnings(), xclim.set_options(check_missing="skip", as_dataset=False):
                warnings.simplefilter("ignore")
                result = indicator(**arguments).isel(time=0)
                if result.attrs["units"] == "K" and "difference" not in result.attrs.get(
                    "units_metadata", ""
                ):
                    result = xclim.core.units.convert_units_to(result, "degC")
        # xclim and pint raise errors of many unrelated classes.
        except Exception as error:
            raise MmeError(
                f"xclim cannot compute --index {self.name}: {error}. Check its parameters."
            ) from None
        return np.where(np.isnan(daily).any(axis=0), np.nan, result.values), result.attrs


def _literal(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
