"""Tables of area means as holdings, so that they are joined and checked like any other file."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mme.arrays import Array
from mme.errors import MmeError
from mme.execution.store import file_identity
from mme.preprocess.read.header import Finding, Request
from mme.preprocess.read.holdings import Fault, Holding, Meaning, Unused
from mme.preprocess.read.identity import Identity, experiment_name, identify, stem
from mme.preprocess.read.plausibility import sample_of
from mme.preprocess.time.axis import Stamps
from mme.preprocess.time.calendars import check_years, position_of
from mme.preprocess.time.steps import Steps, steps_of, whole_months
from mme.preprocess.values.variables import could_stand_for, kind_of, usual_name
from mme.tables.published.observations import read_observations
from mme.tables.series import Series, read_models


def scan_table(path: str, request: Request) -> list[Finding]:
    try:
        if request.role in ("obs", "climatology"):
            table = read_observations(path, request.variable, usual_name)
        else:
            table = read_models(path, request.variable)
    except MmeError as error:
        return [Fault("", str(error))]
    wanted, name = request.variable, table.variable
    if wanted and name and not could_stand_for(name, wanted):
        return [Unused(path, f"it holds {name}", (name,))]
    name = wanted or name
    meaning = Meaning(name, table.units, kind_of(name), anomaly=table.anomaly, baseline=table.base_period)
    runs: dict[tuple[str, str, str], list[Series]] = defaultdict(list)
    for series in table.series:
        if series.year.size:
            runs[series.source, series.run, experiment_name(series.experiment)].append(series)
    try:
        return [_holding(path, meaning, regions, request) for regions in runs.values()]
    except MmeError as error:
        return [Fault(path, str(error))]


def _positions(series: Series) -> Array:
    """The start of each year or month, or the noon of each day."""
    if series.month is None or series.day is None:
        return series.year * 12 + (0 if series.month is None else series.month - 1)
    return position_of(series.year, series.month, series.day + 0.5, "standard")


def _holding(path: str, meaning: Meaning, regions: Sequence[Series], request: Request) -> Holding:
    first = regions[0]
    starts = [_positions(series) for series in regions]
    every = np.unique(np.concatenate(starts))
    check_years(every / 12)
    names = sorted({series.region for series in regions})
    values = np.full((len(every), len(names)), np.nan)
    errors = values.copy()
    for series, start in zip(regions, starts, strict=True):
        cells = np.searchsorted(every, start), names.index(series.region)
        values[cells], errors[cells] = series.values, np.nan if series.error is None else series.error
    values[np.isin(values, request.fill_values)] = np.nan
    if first.day is not None:
        steps = steps_of(Stamps(every, bounds=every[:, None] + np.array([-0.5, 0.5]) / 30.5), [])
    elif first.month is not None:
        steps = Steps(whole_months(every, 1, "standard"), "standard")
    else:
        steps = Steps(whole_months(every, 12, "standard"), "standard", np.nan)
    identity = Identity(
        first.source,
        first.run,
        experiment_name(first.experiment),
        gcm=first.gcm,
        rcm=first.rcm,
        families=first.families,
    )
    if first.source in (stem(path), Path(path).stem):
        identity = replace(identity, model="").or_else(identify(path, {}))
    sample = sample_of(values.ravel(), meaning.kind)
    return Holding(
        path,
        identity,
        meaning,
        steps,
        sample,
        values=values,
        errors=errors if np.isfinite(errors).any() else None,
        regions=tuple(names),
        state=file_identity(path),
    )
