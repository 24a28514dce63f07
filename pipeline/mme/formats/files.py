"""Opening and writing our files."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mme.errors import MmeError
from mme.formats.conventions import annotate, hide_from_cdo
from mme.formats.paths import LOCKING_REMEDY, PathLike, atomic_path, check_writable
from mme.formats.slabs import CUTS, append_slabs
from mme.formats.timeline import any_years
from mme.formats.zarr_stores import is_store, open_store

Source = xr.Dataset | PathLike

VERSIONS = {
    "ensemble": 1,
    "fit": 1,
    "posterior": 1,
    "skill": 1,
    "simulation": 1,
    "budget": 1,
    "sensitivity": 1,
    "shard": 1,
}
_MADE_BY = {
    "ensemble": "mme ingest",
    "fit": "mme fit",
    "posterior": "mme project",
    "skill": "mme validate",
    "simulation": "mme simulate",
    "budget": "mme budget",
    "sensitivity": "mme sensitivity",
    "shard": "--shard",
}
_ESSENTIAL = {
    "ensemble": ("simulated", "model", "member", "year", "first_year", "last_year", "cell_area"),
    "fit": ("status", "model", "cell_area"),
    "posterior": ("status", "change_mean", "cell_area"),
    "sensitivity": ("change_mean", "change_quantile", "judgement", "choice", "case_method", "cell_area"),
}
_CHUNK_BYTES = 2**18


def format_name(kind: str) -> str:
    return f"{kind} {VERSIONS[kind]}"


def kind_of(dataset: xr.Dataset) -> str:
    """``ensemble``, ``fit`` and so on; empty for a file that is not ours."""
    return str(dataset.attrs.get("mme_format", "")).partition(" ")[0]


def name_of(dataset: xr.Dataset) -> str:
    """How a message names a dataset."""
    return str(dataset.encoding.get("given_as") or dataset.encoding.get("source") or "the dataset")


def open_file(source: Source, *kinds: str) -> xr.Dataset:
    """Open one of our files lazily, or take a Dataset, and check that it is of one of ``kinds``."""
    dataset = source if isinstance(source, xr.Dataset) else _open(Path(source))
    name, kind = name_of(dataset), kind_of(dataset)
    wanted = " or ".join(f"{k} file (from {_MADE_BY[k]})" for k in kinds) or "file that mme wrote"
    if not kind:
        raise MmeError(f"{name} was not written by mme. Give the {wanted}; raw data goes to `mme ingest`.")
    version = str(dataset.attrs["mme_format"]).partition(" ")[2]
    if kind not in VERSIONS or not version.isdigit() or int(version) > VERSIONS[kind]:
        raise MmeError(
            f"{name} has the format '{dataset.attrs['mme_format']}', which is newer than this release "
            "of mme can read. Upgrade mme."
        )
    if kinds and kind not in kinds:
        remedy = "Join the shards with `mme merge`." if kind == "shard" else f"Give the {wanted}."
        raise MmeError(f"{name} is the wrong kind of file: {kind} (from {_MADE_BY[kind]}). {remedy}")
    if absent := [variable for variable in _ESSENTIAL.get(kind, ()) if variable not in dataset.variables]:
        raise MmeError(f"{name} has lost {', '.join(absent)}. Make it again with {_MADE_BY[kind]}.")
    return dataset


def _open(path: Path) -> xr.Dataset:
    if is_store(path):
        try:
            with any_years():
                return open_store(path, decode_timedelta=False)
        except MmeError as error:
            raise MmeError(f"{path}: {error}") from None
    if not path.is_file():
        raise MmeError(f"{path} is {'a folder, not a file' if path.is_dir() else 'missing'}. Check the path.")
    try:
        with any_years(), _small_chunk_cache():
            dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
            if "time_bnds" in dataset.variables:
                dataset.variables["time_bnds"].load()
    except (OSError, ValueError) as error:
        remedy = (
            f"It may be cut short. {LOCKING_REMEDY}" if "HDF" in str(error) else "Give a file that mme wrote."
        )
        raise MmeError(
            f"{path} cannot be read as NetCDF ({getattr(error, 'strerror', error)}). {remedy}"
        ) from None
    dataset.encoding["given_as"] = str(path)
    return dataset


@contextmanager
def _small_chunk_cache() -> Iterator[None]:
    """Tiles read each chunk about once, so the usual 64 MB for each variable only cost time and memory."""
    import netCDF4

    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(4 * _CHUNK_BYTES)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*usual)


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a result as NetCDF-4, whole or not at all.

    Examples
    --------
    >>> mme.save(mme.project("fit.nc"), "posterior.nc")  # doctest: +SKIP
    """
    check_writable(path)
    write_netcdf(dataset, path)


def write_netcdf(dataset: xr.Dataset, path: PathLike, scratch: Path | None = None) -> None:
    dataset = dataset.copy()
    dataset.encoding = {}
    annotate(dataset)
    cuts = {name: field.encoding[CUTS] for name, field in dataset.variables.items() if CUTS in field.encoding}
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    for name, variable in dataset.variables.items():
        variable.encoding = _encoding(variable, has_gaps=name in dataset.data_vars and name not in bounds)
        if name in bounds:
            variable.encoding["coordinates"] = None
    with atomic_path(path, scratch) as temporary, _block_by_block(dataset):
        dataset.drop_vars(cuts).to_netcdf(temporary, engine="netcdf4", format="NETCDF4")
        if cuts:
            append_slabs(temporary, dataset, cuts)
        hide_from_cdo(temporary)


def _block_by_block(dataset: xr.Dataset) -> AbstractContextManager[Any]:
    """The netCDF library is not thread-safe, and one block at a time bounds the memory."""
    if all(variable.chunks is None for variable in dataset.variables.values()):
        return nullcontext()
    import dask

    return dask.config.set(scheduler="synchronous")


def _encoding(variable: xr.Variable, *, has_gaps: bool) -> dict[str, Any]:
    encoding = {key: variable.encoding[key] for key in ("units", "calendar") if key in variable.encoding}
    if encoding:
        encoding["dtype"] = "float64"
    if variable.dtype.kind in "OU" and not encoding:
        # CDO cannot open a file in which a coordinate has NetCDF-4's string type.
        return {"dtype": "S1"}
    if not has_gaps:
        encoding["_FillValue"] = None
    if variable.dims[:2] in (("run", "time"), ("product", "time")) and variable.size and variable.ndim > 2:
        # `ingest` writes a run at a time and `fit` reads a tile of some years; these chunks suit both.
        rows = max(1, _CHUNK_BYTES // (8 * 64) // int(np.prod(variable.shape[3:])))
        # A last chunk that is partly empty takes its whole room, so the chunks divide each length evenly.
        lengths = [
            math.ceil(n / math.ceil(n / most))
            for n, most in zip(variable.shape[1:3], (64, rows), strict=True)
        ]
        encoding["chunksizes"] = (1, *lengths, *variable.shape[3:])
    return encoding
