"""The many names of the usual variables, and which variable of a file is meant."""

import re
from collections.abc import Sequence
from typing import Any

from mme.preprocess.files.netcdf import attribute

TEMPERATURE, PRECIPITATION, OTHER = "temperature", "precipitation", "other"
_NAMES = {
    "tas": "t2m tmp trefht air_temperature tg tg_mean tmean tavg air tem temperature temp t2 2t temp2 t_2m "
    "tas_mean tempanomaly temperature_anomaly tas_anomaly temp_anomaly tasanom anom",
    "tasmax": "tmx tx tmax tx_mean mx2t trefhtmx",
    "tasmin": "tmn tn tmin tn_mean mn2t trefhtmn",
    "ts": "skt tsk surface_temperature",
    "tos": "sst sea_surface_temperature",
    "ta": "",
    "pr": "pre precip tp prect rainfall rr precipitation prate prcp mtpr avg_tprate prectot rain ppt "
    "precipitation_flux precipitation_amount",
    "psl": "msl slp mslp pp",
}
_USUAL = {alias: name for name, aliases in _NAMES.items() for alias in (name, *aliases.split())}
_KINDS = dict.fromkeys(("tas", "tasmax", "tasmin", "ts", "tos", "ta"), TEMPERATURE) | {"pr": PRECIPITATION}
_ANCILLARY = re.compile(
    r".*(bnds|bounds|vertices)|x?(lat|lon|long|latitude|longitude)|nav_l(at|on)|average_(t1|t2|dt)|stn|maea?|nobs|day(_of_year)?|date_number"
    r"|(calendar_|season_)?year|month(_number)?|yyyymm(dd)?|date(sec)?|(date|time)_written|expver|number|gwg?t?"
    r"|.*_(error|uncertainty|count|flag)|valid_yr_count|x?times?|valid_time|time_.*",
    re.I,
)


def usual_name(name: str) -> str:
    """CMIP's name for a variable that has several."""
    return _USUAL.get(name.lower(), name.lower())


def kind_of(name: str, standard_name: str = "", long_name: str = "") -> str:
    """``temperature``, ``precipitation`` or ``other``; empty where the names do not say."""
    words = f"{standard_name} {long_name}".lower().replace("_", " ").replace("unknown", "")
    if name.lower() == "dtr" or re.search(
        r"\b(range|number|days with|degree days|tendency|variance)\b", words
    ):
        return OTHER
    if kind := _KINDS.get(usual_name(name)):
        return kind
    if re.search(r"precipitation|rainfall", words):
        return PRECIPITATION
    return OTHER if standard_name not in ("", "unknown") and "temperature" not in words else ""


def data_variables(dataset: Any) -> list[str]:
    """The variables of a file that are not coordinates, bounds or book-keeping."""
    pointers = (
        "coordinates",
        "bounds",
        "climatology",
        "grid_mapping",
        "ancillary_variables",
        "formula_terms",
    )
    variables = dataset.variables.values()
    pointed = {name for v in variables for pointer in pointers for name in attribute(v, pointer).split()}
    return [
        variable.name
        for variable in variables
        if variable.ndim
        and getattr(variable.dtype, "kind", "U") in "fiu"
        and variable.name not in (*dataset.dimensions, *pointed)
        and not _ANCILLARY.fullmatch(variable.name)
    ]


def find_variable(wanted: str, names: Sequence[str]) -> str | None:
    """The name itself, then in any case, then any other name for the same thing."""
    for spelling in (str, str.lower, usual_name):
        for name in names:
            if spelling(name) == spelling(wanted):
                return name
    return None


def could_stand_for(name: str, wanted: str) -> bool:
    """Whether a file's only variable may be the wanted one under a name that we do not know."""
    return name.lower() not in _USUAL or usual_name(name) == usual_name(wanted)
