"""`mme.ingest` and `mme.inspect`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from mme.checks import PeriodLike
from mme.errors import MmeError
from mme.execution.settings import Execution
from mme.execution.store import Store
from mme.formats.paths import PathLike
from mme.preprocess.assemble.build import run_ingest
from mme.preprocess.files.objects import Given, Givens, shelf
from mme.preprocess.settings import IngestSettings


def ingest(
    paths: Givens,
    *,
    obs: Givens | None = None,
    var: str | None = None,
    obs_var: str | None = None,
    scenario: str | None = None,
    season: str | None = None,
    years: PeriodLike | None = None,
    models: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] | None = None,
    families: PathLike | None = None,
    units: str | Iterable[str] | Mapping[str, str] | None = None,
    select: str | Iterable[str] | Mapping[str, Any] | None = None,
    fill_value: float | Iterable[float] | None = None,
    obs_climatology: Given | float | None = None,
    skip_bad: bool = False,
    domain: Any = None,
    grid: Given | float | None = None,
    regrid: str | None = None,
    regridder: str | None = None,
    regrid_weights: PathLike | Iterable[PathLike] = (),
    average: str | None = None,
    regions: PathLike | None = None,
    weights: str | None = None,
    mask: Given | None = None,
    min_coverage: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    quiet: bool = True,
) -> xr.Dataset:
    """Find runs, join their experiments, form seasons and put them on one grid, with the observations.

    ``paths`` and ``obs`` are files, globs, folders or xarray objects, singly or in a list, or a mapping
    from names to xarray objects. The other arguments are the options of ``mme ingest``.

    Examples
    --------
    >>> ensemble = mme.ingest("cmip5", obs="reanalyses", season="DJF", domain="arctic")  # doctest: +SKIP
    """
    options = dict(locals())
    store = None if cache is None else Store(Path(cache).absolute())
    execution = Execution(workers, scheduler, quiet=quiet, store=store)
    for name in ("paths", "workers", "scheduler", "cache", "quiet"):
        del options[name]
    with shelf() as objects:
        files, options["obs"] = objects.paths(paths, "model"), objects.paths(obs, "observed")
        if not files:
            raise MmeError("Give at least one file, folder or xarray object to ingest.")
        for name in ("obs_climatology", "grid", "mask"):
            if isinstance(options[name], xr.Dataset | xr.DataArray | os.PathLike):
                options[name] = objects.path(options[name], name)
        return run_ingest(files, IngestSettings.parse(**options), execution).load(scheduler="synchronous")


def inspect(
    paths: PathLike | Iterable[PathLike],
    *,
    var: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> dict[str, Any]:
    """Say what an archive, or a file that mme wrote, holds and what is wrong with it.

    The result is what ``mme inspect --json`` prints.

    Examples
    --------
    >>> mme.inspect("cmip5")["faults"]  # doctest: +SKIP
    """
    from mme.preprocess.survey import survey

    files = [paths] if isinstance(paths, str | os.PathLike) else paths
    return survey([os.fspath(path) for path in files], var, Execution(workers, scheduler, quiet=quiet))
