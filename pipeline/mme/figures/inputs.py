"""The files that a figure or a report is made from, and which of them belong together."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from mme.errors import MmeError
from mme.figures.places import At
from mme.formats.files import kind_of, name_of, open_file
from mme.formats.paths import PathLike, check_writable
from mme.formats.space import same_space, space_dims
from mme.methods.output.older import up_to_date

KINDS = ("posterior", "skill", "budget", "sensitivity", "simulation", "fit", "ensemble")
"""In the order in which they decide what is drawn."""
_SUBJECT = ("variable", "season", "scenario")
_PERIODS = ("historical_period", "future_period", "warming_level")


@dataclass(frozen=True)
class Inputs:
    """The files, and what the user chose to see of them."""

    datasets: Sequence[xr.Dataset]
    at: At | None = None
    variable: str | None = None
    select: Mapping[str, str] = field(default_factory=dict)

    def of(self, kind: str) -> list[xr.Dataset]:
        return [dataset for dataset in self.datasets if kind_of(dataset) == kind]

    @property
    def lead(self) -> xr.Dataset:
        return min(self.datasets, key=lambda dataset: KINDS.index(kind_of(dataset)))

    def source_of(self, dataset: xr.Dataset, kind: str) -> xr.Dataset | None:
        """The fit or the ensemble that goes with a file, if one was given."""
        return next((other for other in self.of(kind) if not mismatch(dataset, other)), None)


def open_files(files: Sequence[Any], output: PathLike | None, opened: ExitStack) -> list[xr.Dataset]:
    """Open files, or lists of them, with their space dims last. ``opened`` closes those given as paths."""
    sources = [one for item in files for one in (item if isinstance(item, list | tuple) else [item])]
    if output is not None:
        check_writable(output, tuple(source for source in sources if not isinstance(source, xr.Dataset)))
    if not sources:
        raise MmeError("Give at least one file that mme wrote, such as posterior.nc.")
    datasets = []
    for source in sources:
        dataset = open_file(source, *KINDS)
        datasets.append(
            up_to_date(_in_order(dataset if dataset is source else opened.enter_context(dataset)))
        )
    return datasets


def _in_order(dataset: xr.Dataset) -> xr.Dataset:
    if "cell_area" not in dataset.variables or not space_dims(dataset):
        raise MmeError(
            f"{name_of(dataset)} has lost its space dims. Keep them by selecting with lists: isel(lat=[3])."
        )
    dims = space_dims(dataset)
    ordered = dataset.copy()
    for name, variable in dataset.data_vars.items():
        if set(dims) <= set(variable.dims) and variable.dims[-len(dims) :] != dims:
            ordered[name] = variable.transpose(..., *dims)
    return ordered


def mismatch(first: xr.Dataset, second: xr.Dataset, *, periods: bool = True) -> str:
    """What shows that two files are not of one study; empty if nothing does."""
    for name in (*_SUBJECT, *(_PERIODS if periods else ())):
        mine, theirs = first.attrs.get(name), second.attrs.get(name)
        if None not in (mine, theirs) and mine != theirs:
            return f"{name.replace('_', ' ')} ({mine or 'none'} and {theirs or 'none'})"
    return "" if same_space(first, second) else "boxes or regions"
