"""What a NetCDF variable says that its values are: by its attributes, and by the file's history."""

import re
from collections.abc import Mapping
from typing import Any

from mme.checks import Period
from mme.preprocess.files.netcdf import attribute
from mme.preprocess.read.holdings import Meaning
from mme.preprocess.time.steps import Steps
from mme.preprocess.values.variables import OTHER, kind_of, usual_name

EXTREMES = ("max", "min")
_OPERATOR = re.compile(
    r"(?<=[\s-])(day|y?mon|y?seas|year(?:mon)?|tim(?:sel)?)(sum|mean|avg|max|min)\b|\b(div)(?:dp[my]|c)\b"
)
_MONTH = r"(?:[a-z]{3,9} )?"
_YEARS = rf"(?<![\d.]){_MONTH}(?P<first>[12]\d{{3}}) ?(?:-|\u2013|to) ?{_MONTH}(?P<last>[12]\d{{3}})(?!\d)"
_BASELINES = (
    re.compile(
        rf"(?:relative to|respect to|w\.?r\.?t|\bbase|reference.period|climatolog|normal)\D{{0,30}}{_YEARS}"
    ),
    re.compile(rf"{_YEARS}[a-z -]{{0,45}}(?:climatolog|base ?(?:line|period)|reference period|normal)"),
)


def name_of(dataset: Any, variable: Any) -> str:
    """A variable's name, except that CMIP7 calls daily maxima and minima ``tas`` too."""
    if variable.name != "tas":
        return str(variable.name)
    label = attribute(dataset, "temporal_label", "branding_suffix")
    methods = attribute(variable, "cell_methods").lower()
    found = re.match(r"t(max|min)", label) or re.search(r"time: *(max|min)imum[^:]*within days", methods)
    return f"tas{found[1]}" if found else "tas"


def statistic_in(cell_methods: str) -> str:
    """The last method applied in time, as ``mean``, ``max``, ``min`` or ``sum``; empty if none is given."""
    plain = re.sub(r"\([^)]*\)", "", cell_methods.lower())
    methods = re.findall(r"\b(?:valid_)?time: *(?:\w+: *)*(\w+)( +over years)?", plain)
    # A climatology's mean over years is still one of maxima or sums.
    last = next((method for method, over in reversed(methods) if not (over and method == "mean")), "")
    return last[:3] if last[:3] in ("max", "min", "sum") else "mean" if methods else ""


def _operations(history: str) -> list[tuple[str, str]]:
    """The (period, statistic) of each of CDO's operators in time, the latest first."""
    commands = " ".join(line for line in history.splitlines() if re.search(r"\bcdo\b", line))
    words = " ".join(word for word in commands.split() if not re.search(r"[./_]", word.partition(",")[0]))
    return [(period, how.replace("avg", "mean") or div) for period, how, div in _OPERATOR.findall(words)]


def meaning_of(dataset: Any, variable: Any, steps: Steps | None = None) -> Meaning:
    name, units = name_of(dataset, variable), attribute(variable, "units", "unit", "Units")
    standard_name, long_name = attribute(variable, "standard_name"), attribute(variable, "long_name")
    operations = _operations(attribute(dataset, "history"))
    if steps is not None and steps.step_days > 1.5 and operations and operations[0][0] == "day":
        # Some other tool has since made longer steps.
        operations = []
    anomaly = "anom" in f"{name} {standard_name} {long_name}".lower()
    kind = OTHER if units == "%" else kind_of(name, standard_name, long_name)
    statistic = statistic_in(attribute(variable, "cell_methods"))
    if applied := [how for _, how in operations if how != "div"]:
        statistic = applied[0]
    elif usual_name(name) in ("tasmax", "tasmin") and attribute(
        dataset, "table_id", "CORDEX_domain", "domain_id"
    ):
        # CMIP and CORDEX define these as means of daily extremes, whatever a model's cell_methods say.
        statistic = "mean"
    if statistic in EXTREMES and steps is not None and steps.step_days < 1.5:
        # The extremes of days are a variable of their own, which people average.
        statistic = "mean"
    accumulation = _accumulation(variable, units, operations)
    return Meaning(name, units, kind, long_name, anomaly, accumulation, statistic, standard_name)


def _accumulation(variable: Any, units: str, operations: list[tuple[str, str]]) -> str:
    methods, long_name = (attribute(variable, name).lower() for name in ("cell_methods", "long_name"))
    if operations and operations[0][1] == "sum":
        return "summed"
    if operations and operations[0][1] == "div":
        operations = []
    if operations and operations[0][1] == "mean":
        summed = next((period for period, how in operations if how == "sum"), "")
        if summed:
            return {"day": "day", "mon": "month"}.get(summed, "step")
        if not is_ecmwf_total(variable):
            return "day" if operations[-1][0] == "mon" else "averaged"
    if (
        re.search(r"sum within days.*mean over days", methods)
        or re.search(r"mean of daily|average daily|daily (mean|average)|per day", long_name)
        or attribute(variable, "GRIB_stepType") == "avgad"
    ):
        return "day"
    if re.search(r"time: *sum", methods):
        return "step"
    # ERA5's monthly means of tp are metres a day, and say only "m".
    return "either" if (variable.name == "tp" and units == "m") or re.search(r"time: *mean", methods) else ""


def is_ecmwf_total(variable: Any) -> bool:
    """Whether a variable is a depth from ECMWF's archive, whose files do not say over what time it fell."""
    said = (
        attribute(variable, "GRIB_stepType") == "accum"
        or attribute(variable, "long_name") == "Total precipitation"
    )
    return said and attribute(variable, "units").split()[:1] == ["m"]


def baseline_in(variable: Any, attributes: Mapping[str, str]) -> Period | None:
    """The years that anomalies are relative to, or that a climatology averages, if the file says."""
    own = {name: attribute(variable, name) for name in variable.ncattrs()}
    for name, text in (*own.items(), *attributes.items()):
        for pattern in _BASELINES:
            found = pattern.search(f"{name} {text}".lower())
            if found and 5 <= int(found["last"]) - int(found["first"]) < 120:
                return Period(int(found["first"]), int(found["last"]))
    return None
