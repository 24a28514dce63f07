"""Opening other people's NetCDF files, and naming what is wrong when that fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from mme.errors import MmeError
from mme.formats.paths import LOCKING_REMEDY
from mme.formats.zarr_stores import StoredDataset, is_store

_SIGNATURES = {
    b"\x1f\x8b": "it is compressed with gzip. Unpack it with gunzip.",
    b"PK\x03\x04": "it is a zip archive. Unpack it with unzip.",
    b"GRIB": "it is GRIB. Convert it with `cdo -f nc copy`.",
    b"version https://git-lfs": "it is a Git LFS pointer, not the data. Fetch it with `git lfs pull`.",
    b"<": "it is a web page, so the download failed. Download it again.",
}
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def attribute(owner: Any, *names: str) -> str:
    """The first of some attributes that is there and not empty, as text."""
    present = owner.ncattrs()
    for name in names:
        if name in present and (text := str(owner.getncattr(name)).strip(" \t\n\x00")):
            return text
    return ""


def texts(variable: Any) -> list[str]:
    """The values of a variable of strings, characters or numbers, as text."""
    variable.set_auto_chartostring(False)
    values = np.ma.getdata(variable[...])
    if variable.dtype == "S1":
        rows = values.reshape(-1, values.shape[-1] if values.ndim else 1)
        return [row.tobytes().decode(errors="replace").strip(" \x00") for row in rows]
    return [f"{value:.7g}" if values.dtype.kind == "f" else str(value).strip() for value in values.ravel()]


@contextmanager
def explained(path: str) -> Iterator[None]:
    """Turn a library's errors into clauses that follow the file's name."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise MmeError(_explain(path, error)) from None


@contextmanager
def open_netcdf(path: str) -> Iterator[Any]:
    try:
        path.encode()
    except UnicodeError:
        raise MmeError("its name is not valid UTF-8, which the netCDF library needs. Rename it.") from None
    with explained(path), StoredDataset(path) if is_store(path) else netCDF4.Dataset(path) as dataset:
        yield dataset


def _explain(path: str, error: Exception) -> str:
    try:
        with Path(path).open("rb") as stream:
            head = stream.read(64)
    except OSError as problem:
        link = " It is a link to a file that is not there." if Path(path).is_symlink() else ""
        return f"it cannot be opened ({problem.strerror}).{link} Check the file and its permissions."
    if not head:
        return "it is empty. Download it again."
    for signature, reason in _SIGNATURES.items():
        if head.lstrip().startswith(signature):
            return reason
    cause = getattr(error, "strerror", None) or error
    if head.startswith(HDF5_SIGNATURE):
        if (needed := _hdf5_size(head)) > (size := Path(path).stat().st_size):
            return cut_short(size, needed)
        return f"it cannot be read ({cause}). It may be damaged: download it again. {LOCKING_REMEDY}"
    if head.startswith(b"CDF"):
        return f"it is damaged or cut short ({cause}). Download it again."
    return "it is not NetCDF. Give NetCDF files, or tables named .csv."


def _hdf5_size(head: bytes) -> int:
    """The end-of-file address in an HDF5 superblock with 8-byte offsets."""
    start = {0: 40, 1: 44}.get(head[8] if len(head) > 8 else 0, 28)
    return int.from_bytes(head[start : start + 8], "little") if len(head) >= start + 8 else 96


def cut_short(size: int, needed: int) -> str:
    return f"it is truncated: it has {size:,} bytes of the {needed:,} that it needs. Download it again."
