"""The options of the state-space mimic, and the design, forcing and priors that they stand for."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError, listing, warn
from mme.formats.paths import PathLike
from mme.formats.timeline import season_months
from mme.mimics.state_space import StateSpaceOptions
from mme.statespace.kalman.reduction import Design
from mme.statespace.parameters import NAMES
from mme.statespace.priors import Beliefs, uk_precipitation, uk_temperature
from mme.tables.forcing import read_forcing

_FORM = "a TOML file with lines such as `log_tau0_sq = { mean = -8.3, sd = 3.45 }`"
_LONGEST_FILLED_GAP = 10


def choose_design(sources: xr.Dataset, options: StateSpaceOptions, name: str) -> str:
    """As asked; otherwise gcm-rcm where every model has both labels and there are several of each."""
    labels = [sources[factor].values if factor in sources.variables else [""] for factor in ("gcm", "rcm")]
    crossed = all(len(set(values)) > 1 and all(values) for values in labels)
    design = options.design or ("gcm-rcm" if crossed or options.interactions else "exchangeable")
    if design == "gcm-rcm" and not all(all(values) for values in labels):
        raise MmeError(
            f"--design gcm-rcm and --interactions need a GCM and an RCM for every model, and {name} lacks "
            "some. Ingest CORDEX files or a table with gcm and rcm columns, or use --design exchangeable."
        )
    return design


def build_design(sources: xr.Dataset, design: str, *, interactions: bool) -> Design:
    """From the labels of a fit."""
    names = {"exchangeable": ["model"], "gcm-rcm": ["gcm", "rcm"], "observations": []}[design]
    factors = [np.unique(sources[name].values.astype(str), return_inverse=True)[1] for name in names]
    return Design(np.array(factors, dtype=int).reshape(len(names), sources.sizes["model"]), interactions)


def forcing_in(path: PathLike, years: Array) -> Array:
    forcing = read_forcing(path)
    if years[0] < forcing.year[0] or years[-1] > forcing.year[-1]:
        raise MmeError(
            f"{path} gives the forcing for {forcing.year[0]}-{forcing.year[-1]}, but the ensemble runs from "
            f"{years[0]} to {years[-1]}. Give a longer table, or ingest fewer years with --years."
        )
    if (missing := np.setdiff1d(years, forcing.year)).size:
        after = np.searchsorted(forcing.year, missing)
        if (forcing.year[after] - forcing.year[after - 1]).max() > _LONGEST_FILLED_GAP:
            raise MmeError(
                f"{path} has no forcing for {listing(missing, 4)}. Give a value at least every "
                f"{_LONGEST_FILLED_GAP} years."
            )
        warn(f"{path} has no forcing for {listing(missing, 4)}; it is interpolated.")
    values = np.interp(years, forcing.year, forcing.values)
    if np.abs(values).max() > 100:
        warn(f"The forcing in {path} reaches {np.abs(values).max():g}, but the priors expect W m-2.")
    return values


def choose_beliefs(ensemble: xr.Dataset, options: StateSpaceOptions, name: str) -> Beliefs:
    kind, units = ensemble.attrs.get("variable_kind"), ensemble.attrs["variable_units"]
    if options.log_scale and kind == "temperature":
        raise MmeError(
            f"--log-scale is for positive amounts such as precipitation, and {name} holds temperature."
        )
    if options.priors == "scaled":
        beliefs = Beliefs()
    elif options.priors != "uk":
        beliefs = _read_beliefs(Path(options.priors))
    elif (kind, units) == ("temperature", "degC"):
        beliefs = uk_temperature()
    elif (kind, units) == ("precipitation", "mm/day"):
        beliefs = uk_precipitation(len(season_months(ensemble.attrs["season"])), log_scale=options.log_scale)
    else:
        raise MmeError(
            f"--priors uk is for temperature in degC or precipitation in mm/day, and {name} holds "
            f"{ensemble.attrs['variable']} in {units}. Leave it out, or give {_FORM}."
        )
    if options.initial_mean is None:
        return beliefs
    return replace(
        beliefs, initial_mean=math.log(options.initial_mean) if options.log_scale else options.initial_mean
    )


def _read_beliefs(path: Path) -> Beliefs:
    try:
        entries = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise MmeError(f"Cannot read --priors {path}: {cause}. Give scaled, uk or {_FORM}.") from None
    variance = entries.pop("initial_variance", None)
    if variance is not None and not (_is_number(variance) and variance > 0):
        raise MmeError(f"{path}: initial_variance must be a positive number, not {variance!r}.")
    for name, entry in entries.items():
        if name not in NAMES:
            raise MmeError(
                f"{path}: there is no {name!r}. The names are {', '.join(NAMES)} and initial_variance."
            )
        if not isinstance(entry, dict) or sorted(entry) != ["mean", "sd"]:
            raise MmeError(f"{path}: {name} needs a mean and an sd, and nothing else. Give {_FORM}.")
        if not all(map(_is_number, entry.values())) or entry["sd"] <= 0:
            raise MmeError(f"{path}: {name} needs a finite mean and a positive sd, not {entry}.")
    return Beliefs({name: (entry["mean"], entry["sd"]) for name, entry in entries.items()}, None, variance)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)
