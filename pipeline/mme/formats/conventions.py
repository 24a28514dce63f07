"""The attributes that other programs need on every field, whichever step made it."""

import re
from pathlib import Path

import xarray as xr

_TEMPERATURE = re.compile(r"(?<![A-Za-z])(K|deg_?[CFK]|[Cc]elsius|kelvin)(?![A-Za-z])")
_DIFFERENCE = re.compile(
    r"(?<![a-z])(change|anomal(y|ies)|difference|departure|discrepancy|bias|residual|warming|avoided|threshold"
    r"|sd|se|error|spread|width|crps|scale|factor|loadings?|sensitivity|slope)(?![a-z])"
)
"""A temperature with one of these words in its name has no zero point."""
_DIFFERENCE_TITLE = re.compile(
    r"((posterior )?(mean|quantile) of (the )?)?(expected |observed )?"
    r"(anomaly|change|difference|departure|standard (deviation|error))"
)
"""Nor has one whose long name starts so. Any other is a level."""
_RELATIVE_VARIABLE = re.compile(r"\b(dtr|anomal\w+|range|difference|change)\b", re.IGNORECASE)


def annotate(dataset: xr.Dataset) -> None:
    """Set the attributes in place."""
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    for name, variable in dataset.variables.items():
        # CF-1.11 has the attribute for temperatures alone, but released files have it on time too.
        stated = str(variable.attrs.pop("units_metadata", ""))
        if name not in bounds and _TEMPERATURE.search(str(variable.attrs.get("units", ""))):
            meaning = _temperature_meaning(dataset, str(name), variable)
            kept = meaning == "on_scale" and stated.startswith("temperature:")
            variable.attrs["units_metadata"] = stated if kept else f"temperature: {meaning}"
        variable.attrs.pop("cdi", None)


def hide_from_cdo(path: Path) -> None:
    """Mark the fields that CDO cannot read, on which it would abort. It heeds only a last attribute."""
    import netCDF4

    with netCDF4.Dataset(path, "a") as file:
        for variable in file.variables.values():
            if "time" in variable.dimensions[1:] or len(set(variable.dimensions) - {"time"}) > 3:
                variable.cdi = "ignore"


def _temperature_meaning(dataset: xr.Dataset, name: str, variable: xr.Variable) -> str:
    """CF 3.1.2: whether a program that converts the units may add an offset."""
    subject = f"{dataset.attrs.get('variable', '')} {dataset.attrs.get('variable_long_name', '')}"
    compound = not _TEMPERATURE.fullmatch(str(variable.attrs["units"]))
    said = _DIFFERENCE.search(name) or _DIFFERENCE_TITLE.match(str(variable.attrs.get("long_name", "")))
    if compound or said or _RELATIVE_VARIABLE.search(subject.replace("_", " ")):
        return "difference"
    if "product" in variable.dims and "is_anomaly" in dataset.variables and dataset["is_anomaly"].any():
        return "difference" if dataset["is_anomaly"].all() else "unknown"
    return "on_scale"
