"""The settings of `ingest`, checked before any file is opened."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from mme.checks import Period, flag, parse_numbers, parse_period
from mme.errors import MmeError
from mme.formats.timeline import season_months
from mme.grids.api import SpaceSettings
from mme.preprocess.read.identity import experiment_name
from mme.preprocess.time.seasons import season_name


@dataclass(frozen=True)
class IngestSettings:
    obs: tuple[str, ...] = ()
    var: str | None = None
    obs_var: str | None = None
    scenario: str | None = None
    season: str | None = None
    years: Period | None = None
    models: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    families: str | None = None
    units: tuple[tuple[str, str], ...] = ()
    """(WHO, UNITS); WHO is empty where none was given."""
    select: tuple[tuple[str, str], ...] = ()
    fill_value: tuple[float, ...] = ()
    obs_climatology: str | float | None = None
    skip_bad: bool = False
    space: SpaceSettings = field(default_factory=SpaceSettings)
    given: Mapping[str, Any] = field(default_factory=dict)
    """The options as they came, for the output's record."""

    @classmethod
    def parse(cls, **options: Any) -> "IngestSettings":
        given = {name: value for name, value in options.items() if not _is_unset(value)}
        of_space = {setting.name for setting in fields(SpaceSettings)}
        own = {name: _PARSERS[name](value) for name, value in given.items() if name not in of_space}
        for name in ("obs_var", "obs_climatology"):
            if name in own and "obs" not in own:
                raise MmeError(f"{flag(name)} is about observations. Give them with --obs.")
        space = SpaceSettings(**{name: value for name, value in given.items() if name in of_space})
        return cls(**own, space=space, given=given)


def _is_unset(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, tuple | list) and not value)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _names(value: Any) -> tuple[str, ...]:
    return tuple(name.strip() for part in _several(value) for name in str(part).split(",") if name.strip())


def _pairs(value: Any) -> tuple[tuple[str, str], ...]:
    texts = [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else _several(value)
    return tuple((who.strip(), what.strip()) for who, _, what in (str(t).rpartition("=") for t in texts))


def _selections(value: Any) -> tuple[tuple[str, str], ...]:
    if not all(map(all, pairs := _pairs(value))):
        raise MmeError(f"--select must be DIM=VALUE, such as plev=85000, not {value!r}.")
    return pairs


def _units(value: Any) -> tuple[tuple[str, str], ...]:
    if not all(units for _, units in _pairs(value)):
        raise MmeError(f"--units must be UNITS or WHO=UNITS, such as K or obs=mm/month, not {value!r}.")
    return _pairs(value)


def _season(value: Any) -> str:
    text = str(value).strip().lower()
    text = {"ann": "annual", "year": "annual", "yearly": "annual", "mon": "monthly"}.get(text, text)
    return (
        text
        if text == "monthly"
        else season_name(season_months(text if text == "annual" else str(value).strip()))
    )


def _fill_values(value: Any) -> tuple[float, ...]:
    infinite = [str(part) for part in _several(value) if str(part).lstrip("+-") == "inf"]
    finite = [part for part in _several(value) if str(part) not in infinite]
    return (*map(float, infinite), *parse_numbers("fill_value", finite))


def _families(value: Any) -> str:
    if str(value) != "auto" and not Path(value).is_file():
        raise MmeError(f"--families must be a CSV file or auto, and {value} is not a file.")
    return os.fspath(value)


def _climatology(value: Any) -> str | float:
    if not isinstance(value, numbers.Real) and Path(value).is_file():
        return os.fspath(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise MmeError(f"--obs-climatology must be a NetCDF file or a number, and {value} is neither.")
    return number


_PARSERS: dict[str, Any] = {
    "obs": lambda value: tuple(map(os.fspath, _several(value))),
    "var": str,
    "obs_var": str,
    "scenario": lambda value: experiment_name(str(value)),
    "season": _season,
    "years": lambda value: parse_period("years", value),
    "models": _names,
    "exclude": _names,
    "families": _families,
    "units": _units,
    "select": _selections,
    "fill_value": _fill_values,
    "obs_climatology": _climatology,
    "skip_bad": bool,
}
