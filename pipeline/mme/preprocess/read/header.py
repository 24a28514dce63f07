"""Scanning one NetCDF file: its header, its time axis and a step or two of its values."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mme.errors import MmeError, listing
from mme.execution.store import file_identity
from mme.grids.read.variable import UNNAMED, read_grid
from mme.preprocess.files.chunks import is_worth_inflating
from mme.preprocess.files.classic import check_complete
from mme.preprocess.files.netcdf import attribute, open_netcdf
from mme.preprocess.read.dimensions import split_members
from mme.preprocess.read.holdings import Fault, Field, Holding, Meaning, Unused
from mme.preprocess.read.identity import Identity, disagreements, identify, identity_in_name, is_usual
from mme.preprocess.read.plausibility import attempt, sample_of
from mme.preprocess.read.reader import Reader
from mme.preprocess.time.axis import Stamps, read_stamps, time_variable, undated_months
from mme.preprocess.time.steps import Steps, steps_of
from mme.preprocess.values.variables import (
    OTHER,
    PRECIPITATION,
    could_stand_for,
    data_variables,
    find_variable,
    kind_of,
    usual_name,
)

Finding = Holding | Fault | Unused

_FREQUENCIES = {r"yr|year|ann": 12.0, r"seas|sem": 3.0, r"mon": 1.0, r"day|daily": 1 / 30.4}
_SAMPLED_STEPS = 12
_SAMPLED_BOXES = 2**17


@dataclass(frozen=True)
class Request:
    """What to look for in each file."""

    role: str = "models"
    """``models``, ``obs`` or ``climatology``; ``survey`` takes every variable."""
    variable: str | None = None
    any_name: bool = False
    """Take a file's only variable although its name is not known to mean ``variable``."""
    select: tuple[tuple[str, str], ...] = ()
    fill_values: tuple[float, ...] = ()


def scan_file(path: str, request: Request) -> list[Finding]:
    identity = identity_in_name(path)
    try:
        with open_netcdf(path) as dataset:
            check_complete(path)
            attributes = {name: attribute(dataset, name) for name in dataset.ncattrs()}
            if kind := attributes.get("mme_format", "").partition(" ")[0]:
                return [Unused(path, f"it is not raw data but a file that mme wrote ({kind})", ours=True)]
            identity = identify(path, attributes)
            names = _choose_variables(path, dataset, request)
            if isinstance(names, Unused):
                return [names]
            # A reanalysis may give its own name as its experiment.
            meaningless = request.role in ("obs", "climatology") and not is_usual(identity.experiment)
            identity = replace(
                identity, variable=names[0], experiment="" if meaningless else identity.experiment
            )
            return [found for name in names for found in _holdings(path, dataset, name, identity, request)]
    except MmeError as error:
        return [Fault(path, str(error), identity)]
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, AttributeError) as error:
        reason = f"its header makes no sense ({type(error).__name__}: {error}). Look at it with `ncdump -h`."
        return [Fault(path, reason, identity)]


def _choose_variables(path: str, dataset: Any, request: Request) -> list[str] | Unused:
    names = data_variables(dataset)
    if request.variable in dataset.variables and request.variable not in (*names, *dataset.dimensions):
        names.append(str(request.variable))
    if request.role == "climatology" and "climatology" in names:
        return ["climatology"]
    if request.role != "climatology":
        timed = [name for name in names if _is_dated(dataset, dataset.variables[name])]
        if not timed:
            return Unused(path, f"it is not a time series: {listing(names) or 'it'} has no time axis")
        names = timed
    if request.variable is not None and (name := find_variable(request.variable, names)):
        return [name]
    most = max((dataset.variables[name].ndim for name in names), default=0)
    main = [name for name in names if dataset.variables[name].ndim >= min(most, 2)]
    if (declared := attribute(dataset, "variable_id")) in main:
        main = [declared]
    if request.variable is None:
        if len(main) == 1 or (main and request.role == "survey"):
            return main
    elif len(main) == 1:
        variable = dataset.variables[main[0]]
        if attribute(variable, "standard_name") == request.variable and usual_name(main[0]) != "ta":
            return main
        kinds = (_meaning(variable).kind, kind_of(request.variable))
        alike = kinds[0] == kinds[1] or not kinds[1] or (not kinds[0] and kinds[1] != PRECIPITATION)
        if request.any_name and alike and could_stand_for(main[0], request.variable):
            return main
    return Unused(path, f"it holds {listing(main) or 'no data'}", tuple(main))


def _is_dated(dataset: Any, variable: Any) -> bool:
    dim, time = time_variable(dataset, variable)
    return time is not None or (dim is not None and not dim.lower().startswith("month"))


def _meaning(variable: Any) -> Meaning:
    standard_name, long_name = attribute(variable, "standard_name"), attribute(variable, "long_name")
    methods, units = (
        attribute(variable, "cell_methods").lower(),
        attribute(variable, "units", "unit", "Units"),
    )
    if (
        re.search(r"sum within days.*mean over days", methods)
        or re.search(r"mean of daily|average daily|daily (mean|average)|per day", long_name.lower())
        or attribute(variable, "GRIB_stepType") == "avgad"
    ):
        accumulation = "day"
    elif re.search(r"time: *sum", methods):
        accumulation = "step"
    else:
        # ERA5's monthly means of tp are metres a day, and say only "m".
        ambiguous = (variable.name == "tp" and units == "m") or re.search(r"time: *mean", methods)
        accumulation = "either" if ambiguous else ""
    anomaly = "anom" in f"{variable.name} {standard_name} {long_name}".lower()
    kind = OTHER if units == "%" else kind_of(variable.name, standard_name, long_name)
    return Meaning(variable.name, units, kind, long_name, anomaly, accumulation)


def _read_steps(path: str, dataset: Any, dim: str | None, time: Any, notes: list[str]) -> Steps:
    if time is not None:
        said = f"{attribute(dataset, 'frequency')} {' '.join(Path(path).stem.split('_')[1:])}".lower()
        found = [(m.start(), size) for word, size in _FREQUENCIES.items() if (m := re.search(word, said))]
        steps = steps_of(read_stamps(dataset, time, notes), notes, min(found)[1] if found else 1.0)
        if not steps.spans.size:
            raise MmeError("none of its steps is a whole month. Check its time bounds.")
        return steps
    if dim is None:
        return replace(steps_of(Stamps(np.array([2001.0 * 12]), resolution="year"), notes), undated=True)
    if len(dataset.dimensions[dim]) == 12:
        return steps_of(undated_months(), notes)
    raise MmeError(f"it is not a time series: its dimension {dim} has no dates. Add a time coordinate.")


def _holdings(path: str, dataset: Any, name: str, identity: Identity, request: Request) -> list[Holding]:
    variable, notes = dataset.variables[name], list[str]()
    time_dim, time = time_variable(dataset, variable)
    steps = _read_steps(path, dataset, time_dim, time, notes)
    if steps.undated and request.role != "climatology":
        raise MmeError(
            "it is not a time series but a climatology with no years. "
            "To add it to observed anomalies, give it as --obs-climatology."
        )
    grid = read_grid(dataset, name)
    extra = [dim for dim in variable.dimensions if dim not in (time_dim, *grid.dims)]
    members, merged = split_members(dataset, extra, identity, dict(request.select))
    gridded = grid.geometry is not None
    field = Field(
        path,
        name,
        time_dim,
        grid.dims,
        members[0][1],
        merged,
        request.fill_values,
        is_worth_inflating(variable),
    )
    holding = Holding(
        path,
        identity,
        _meaning(variable),
        steps,
        None,
        field,
        grid=grid if gridded else None,
        regions=("",) if gridded else tuple("" if name == UNNAMED else name for name in grid.names),
        state=file_identity(path),
        synthetic=attribute(dataset, "synthetic"),
        notes=(*notes, *grid.notes, *disagreements(identity, identity_in_name(path))),
    )
    holding = _with_sample(holding, Reader(variable, field))
    return [replace(holding, identity=who, field=replace(field, fixed=fixed)) for who, fixed in members]


def _with_sample(holding: Holding, reader: Reader) -> Holding:
    """Look at the first step, and at more only if that leaves a doubt: one month can be very dry."""
    spans = holding.steps.spans
    count = min(_SAMPLED_STEPS, len(spans))
    # Seven steps apart, or 7 plus a multiple of 12, monthly data shows every season.
    stride = max(1, (len(spans) // count - 7) // 12 * 12 + 7)
    blocks = []
    for number, span in enumerate(spans[::stride][:count]):
        # A few days at a few places say little about rain.
        steps = min(int(span["count"]), _SAMPLED_BOXES // reader.step_values + 1)
        block = reader.read(span["index"] + np.arange(steps)).ravel()
        blocks.append(block[:: block.size // _SAMPLED_BOXES // 2 * 2 + 1] if number else block)
        if number in (0, count - 1):
            holding = replace(holding, sample=sample_of(np.concatenate(blocks), holding.meaning.kind))
            telling = holding.sample and holding.sample.high != 0 and holding.meaning.accumulation != "either"
            if telling and isinstance(attempt(holding), Holding):
                break
    return holding
