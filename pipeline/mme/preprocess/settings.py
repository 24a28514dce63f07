"""The options of `ingest`, checked before any file is opened. `mme --help` reads them."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mme.checks import Period, flag, parse_numbers, parse_period
from mme.declaring import Option, Options
from mme.errors import MmeError
from mme.grids.options import SpaceOptions

if TYPE_CHECKING:
    from mme.grids.settings import SpaceSettings

Pairs = tuple[tuple[str, str], ...]


def _names(parts: Sequence[Any]) -> tuple[str, ...]:
    return tuple(name.strip() for part in parts for name in str(part).split(",") if name.strip())


def _pairs(parts: Sequence[Any]) -> Pairs:
    pairs = (part if isinstance(part, tuple) else str(part).rpartition("=")[::2] for part in parts)
    return tuple((str(who).strip(), str(what).strip()) for who, what in pairs)


def _selections(parts: Sequence[Any]) -> Pairs:
    if not all(map(all, pairs := _pairs(parts))):
        raise MmeError(f"--select must be DIM=VALUE, such as plev=85000, not {parts!r}.")
    return pairs


def _units(parts: Sequence[Any]) -> Pairs:
    if not all(units for _, units in _pairs(parts)):
        raise MmeError(f"--units must be UNITS or WHO=UNITS, such as K or obs=mm/month, not {parts!r}.")
    return _pairs(parts)


def _scenario(value: Any) -> str:
    from mme.preprocess.read.identity import experiment_name

    return experiment_name(str(value))


def _season(value: Any) -> str:
    from mme.formats.timeline import season_months
    from mme.preprocess.time.seasons import season_name

    text = str(value).strip()
    if text.lower() in ("mon", "monthly"):
        return "monthly"
    return season_name(
        season_months("annual" if text.lower() in ("ann", "annual", "year", "yearly") else text)
    )


def _fill_values(parts: Sequence[Any]) -> tuple[float, ...]:
    infinite = [str(part) for part in parts if str(part).lstrip("+-") == "inf"]
    finite = [part for part in parts if str(part) not in infinite]
    return (*map(float, infinite), *parse_numbers("fill_value", finite))


def _families(value: Any) -> str:
    if str(value) not in ("auto", "cmip") and not Path(value).is_file():
        raise MmeError(f"--families must be a CSV file, auto or cmip, and {value} is not a file.")
    return os.fspath(value)


def _climatology(value: Any) -> str | float:
    if not isinstance(value, numbers.Real) and Path(value).exists():
        return os.fspath(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise MmeError(f"--obs-climatology must be a NetCDF file or a number, and {value} is neither.")
    return number


_Repeatable = partial(Option, repeatable=True)


@dataclass(frozen=True)
class IngestSettings(Options):
    obs: tuple[str, ...] = _Repeatable(
        "Observations: a file, glob or folder.", "PATH", parse=lambda paths: tuple(map(os.fspath, paths))
    ).default(None)
    var: str | None = Option("Variable, such as tas or pr.", "NAME", unset="the only one").default(None)
    obs_var: str | None = Option("Its name in the observations, if that is unusual.", "NAME").default(None)
    scenario: str | None = Option(
        "Such as rcp45 or SSP5-8.5.", "NAME", unset="the only one", parse=_scenario
    ).default(None)
    season: str | None = Option(
        "annual, monthly, a month, or initials such as DJF.",
        "NAME",
        unset="annual, or what the files hold",
        parse=_season,
    ).default(None)
    years: Period | None = Option(
        "Years to keep.", "A-B", unset="all", parse=partial(parse_period, "years")
    ).default(None)
    statistic: str | None = Option(
        "How a season's steps become one value.",
        choices=("mean", "max", "min", "sum"),
        unset="as cell_methods say, or else mean",
    ).default(None)
    index: str | None = Option(
        "A climate index from daily files, by its name in xclim: TXx, Rx1day, tx_days_above:thresh=30degC.",
        "NAME",
    ).default(None)
    models: tuple[str, ...] = _Repeatable(
        "Keep only these: names, patterns or MODEL/MEMBER.", "A,B", parse=_names, heading="Models"
    ).default(None)
    exclude: tuple[str, ...] = _Repeatable(
        "Leave out these, written in the same way.", "A,B", parse=_names
    ).default(None)
    families: str | None = Option(
        "Table of families; cmip is the built-in one, and auto takes institutes or driving GCMs.",
        "FILE|cmip|auto",
        parse=_families,
    ).default(None)
    units: Pairs = _Repeatable(
        "Units, where files give none or false ones. WHO is obs, models, a model or a file.",
        "[WHO=]UNITS",
        parse=_units,
        heading="Awkward files",
    ).default(None)
    fill_value: tuple[float, ...] = _Repeatable(
        "An undeclared mark of missing data.", "NUMBER", parse=_fill_values
    ).default(None)
    select: Pairs = _Repeatable(
        "Take one value of an extra dimension.", "DIM=VALUE", parse=_selections
    ).default(None)
    obs_climatology: str | float | None = Option(
        "Add this to observed anomalies.", "FILE|NUMBER", parse=_climatology
    ).default(None)
    skip_bad: bool = Option("Leave out faulty files and record them, instead of stopping.").default(False)
    given: Mapping[str, Any] = field(default_factory=dict)
    """The options as they came, those of space too, for the output's record."""

    @classmethod
    def parse(cls, **options: Any) -> "IngestSettings":
        """From any of ``OPTIONS``, by name."""
        given = {name: value for name, value in options.items() if not _is_unset(value)}
        settings = cls(
            **{one.name: given[one.name] for one in cls.declared() if one.name in given}, given=given
        )
        for name in ("obs_var", "obs_climatology"):
            if name in given and not settings.obs:
                raise MmeError(f"{flag(name)} is about observations. Give them with --obs.")
        if clash := [flag(name) for name in ("statistic", "total") if name in given and settings.index]:
            raise MmeError(f"--index already says how values are made. Leave out {clash[0]}.")
        if "obs_climatology" in given and settings.statistic in ("max", "min"):
            raise MmeError(
                "Extremes of anomalies are not anomalies of extremes. Leave out --obs-climatology."
            )
        _ = settings.space
        return settings

    @cached_property
    def space(self) -> "SpaceSettings":
        from mme.grids.settings import SpaceSettings

        names = {one.name for one in SpaceOptions.declared()}
        return SpaceSettings(**{name: value for name, value in self.given.items() if name in names})


OPTIONS = (*IngestSettings.declared(), *SpaceOptions.declared())


def _is_unset(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, tuple | list) and not value)
