"""`mme.ingest` and `mme.inspect`."""

import os
from collections.abc import Iterable
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

import xarray as xr

from mme.errors import MmeError
from mme.execution.settings import Execution
from mme.execution.store import Store
from mme.formats.paths import PathLike
from mme.formats.slabs import CUTS
from mme.preprocess.assemble.build import run_ingest
from mme.preprocess.files.objects import Givens, shelf
from mme.preprocess.settings import OPTIONS, IngestSettings


def ingest(
    paths: Givens,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    quiet: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Find runs, join their experiments, form seasons and put them on one grid, with the observations.

    ``paths`` and ``obs`` are files, globs, folders or xarray objects, singly or in a list, or a mapping
    from names to xarray objects. The other arguments are the options of ``mme ingest``.

    Examples
    --------
    >>> ensemble = mme.ingest("cmip5", obs="reanalyses", season="DJF", domain="arctic")  # doctest: +SKIP
    """
    _SIGNATURE.bind(paths, **options)
    store = None if cache is None else Store(Path(cache).absolute())
    execution = Execution(workers, scheduler, quiet=quiet, store=store)
    with shelf() as objects:
        files, options["obs"] = objects.paths(paths, "model"), objects.paths(options.get("obs"), "observed")
        if not files:
            raise MmeError("Give at least one file, folder or xarray object to ingest.")
        for name in ("obs_climatology", "grid", "mask"):
            if isinstance(options.get(name), xr.Dataset | xr.DataArray | os.PathLike):
                options[name] = objects.path(options[name], name)
        ensemble = run_ingest(files, IngestSettings.parse(**options), execution).load()
    for field in ensemble.variables.values():
        field.encoding.pop(CUTS, None)
    return ensemble


_PATHS, *_WHERE, _ = signature(ingest).parameters.values()
_DECLARED = [Parameter(one.name, Parameter.KEYWORD_ONLY, default=one.default) for one in OPTIONS]
_SIGNATURE = signature(ingest).replace(parameters=[_PATHS, *_DECLARED, *_WHERE])
ingest.__signature__ = _SIGNATURE  # type: ignore[attr-defined]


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
