"""Scanning one NetCDF file: its header, its time axis and a step or two of its values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mme.errors import MmeError, listing
from mme.execution.store import file_identity
from mme.formats.zarr_stores import StoredDataset
from mme.grids.read.variable import UNNAMED, read_grid
from mme.preprocess.files.chunks import is_worth_inflating
from mme.preprocess.files.classic import check_complete
from mme.preprocess.files.netcdf import attribute, open_netcdf
from mme.preprocess.read.dimensions import Member, split_members
from mme.preprocess.read.holdings import Fault, Field, Holding, Unused
from mme.preprocess.read.identity import (
    Identity,
    disagreements,
    identify,
    identity_in_name,
    is_scenario,
    is_usual,
    stem,
)
from mme.preprocess.read.probes import (
    range_is_stale,
    with_ecmwf_interval,
    with_open_water,
    with_sample,
    without_padding,
)
from mme.preprocess.read.reader import Reader
from mme.preprocess.time.axis import Stamps, read_stamps, time_variable, undated_months
from mme.preprocess.time.restamping import spread_daily_cycles, with_lost_bounds
from mme.preprocess.time.steps import Steps, steps_of
from mme.preprocess.values.fractions import is_sea_ice
from mme.preprocess.values.meaning import baseline_in, is_ecmwf_total, meaning_of, name_of
from mme.preprocess.values.variables import (
    PRECIPITATION,
    TEMPERATURE,
    could_stand_for,
    data_variables,
    find_variable,
    kind_of,
    usual_name,
)

Finding = Holding | Fault | Unused

_FREQUENCIES = {r"yr|year|ann": 12.0, r"seas|sem": 3.0, r"mon": 1.0, r"day|daily": 1 / 30.4}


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
            if not isinstance(dataset, StoredDataset):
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
                identity,
                variable=name_of(dataset, dataset.variables[names[0]]),
                experiment="" if meaningless else identity.experiment,
            )
            return [
                found
                for name in names
                for found in _holdings(path, dataset, name, identity, attributes, request)
            ]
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
    called = {name_of(dataset, dataset.variables[name]): name for name in names}
    if request.variable is not None and (name := find_variable(request.variable, list(called))):
        return [called[name]]
    if request.variable is not None and (renamed := sorted(called.keys() - set(names))):
        return Unused(path, f"it holds {listing(renamed)}", tuple(renamed))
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
        kinds = (meaning_of(dataset, variable).kind, kind_of(request.variable))
        alike = kinds[0] == kinds[1] or not kinds[1] or (not kinds[0] and kinds[1] != PRECIPITATION)
        if request.any_name and alike and could_stand_for(main[0], request.variable):
            return main
    return Unused(path, f"it holds {listing(main) or 'no data'}", tuple(main))


def _is_dated(dataset: Any, variable: Any) -> bool:
    dim, time = time_variable(dataset, variable)
    return time is not None or (dim is not None and not dim.lower().startswith("month"))


def _read_steps(
    path: str,
    dataset: Any,
    dim: str | None,
    stamps: Stamps | None,
    attributes: Mapping[str, str],
    notes: list[str],
) -> Steps:
    if stamps is not None:
        said = f"{attributes.get('frequency', '')} {' '.join(Path(path).stem.split('_')[1:])}".lower()
        found = [(m.start(), size) for word, size in _FREQUENCIES.items() if (m := re.search(word, said))]
        steps = steps_of(stamps, notes, min(found)[1] if found else 1.0)
        if not steps.spans.size:
            raise MmeError("none of its steps is a whole month. Check its time bounds.")
        return spread_daily_cycles(steps, attributes, notes)
    if dim is None:
        return replace(steps_of(Stamps(np.array([2001.0 * 12]), resolution="year"), notes), undated=True)
    if len(dataset.dimensions[dim]) == 12:
        return steps_of(undated_months(), notes)
    raise MmeError(f"it is not a time series: its dimension {dim} has no dates. Add a time coordinate.")


def _holdings(
    path: str, dataset: Any, name: str, identity: Identity, attributes: Mapping[str, str], request: Request
) -> list[Holding]:
    variable, notes = dataset.variables[name], list[str]()
    time_dim, time = time_variable(dataset, variable)
    stamps = (
        None if time is None else with_lost_bounds(read_stamps(dataset, time, notes), stem(path), attributes)
    )
    steps = _read_steps(path, dataset, time_dim, stamps, attributes, notes)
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
        meaning_of(dataset, variable, steps),
        steps,
        None,
        field,
        grid=grid if gridded else None,
        regions=("",) if gridded else tuple("" if name == UNNAMED else name for name in grid.names),
        state=file_identity(path),
        synthetic=attribute(dataset, "synthetic"),
        notes=(*notes, *grid.notes, *disagreements(identity, identity_in_name(path))),
    )
    if holding.meaning.anomaly or request.role != "models":
        holding = replace(
            holding, meaning=replace(holding.meaning, baseline=baseline_in(variable, attributes))
        )
    return list(
        _members(_fit_to_values(holding, Reader(variable, field), stamps, dataset), members, variable)
    )


def _fit_to_values(holding: Holding, reader: Reader, stamps: Stamps | None, dataset: Any) -> Holding:
    """Settle what the header leaves open, and take a sample."""
    field, meaning = reader.field, holding.meaning
    if range_is_stale(holding, reader):
        reader = Reader(reader.source, field := replace(field, ranged=False))
    unbounded = stamps is not None and stamps.bounds is None and len(stamps.at) > 2
    short = (
        holding.steps.step_days < 0.7 and (holding.steps.spans["days"] == holding.steps.spans["length"]).all()
    )
    if stamps and unbounded and short and meaning.statistic == "" and is_ecmwf_total(reader.source):
        holding = with_ecmwf_interval(holding, reader, stamps, dataset)
    holding = with_sample(holding, reader)
    if holding.grid is not None and is_sea_ice(meaning) and not meaning.anomaly:
        field = with_open_water(holding, reader, field)
    absolute = (meaning.kind == TEMPERATURE or meaning.units in ("Pa", "hPa")) and not meaning.anomaly
    return replace(holding, field=replace(field, never_zero=absolute and holding.grid is not None))


def _members(holding: Holding, members: Sequence[Member], variable: Any) -> Iterator[Holding]:
    assert holding.field is not None
    late = holding.sample is None or holding.sample.late
    for who, fixed in members:
        member = replace(holding, identity=who, field=(field := replace(holding.field, fixed=fixed)))
        # Experiments that share a time axis are padded, and padding must not displace the historical run.
        if who.experiment != holding.identity.experiment:
            yield from filter(None, [without_padding(member, Reader(variable, field))])
        elif is_scenario(who.experiment) and late:
            yield without_padding(member, Reader(variable, field)) or member
        else:
            yield member
