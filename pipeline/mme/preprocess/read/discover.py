"""Finding the files behind paths, globs and trees."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mme.errors import MmeError
from mme.formats.files import open_file
from mme.formats.paths import check_writable
from mme.formats.zarr_stores import is_store
from mme.preprocess.read.holdings import Fault, Unused

_NETCDF = re.compile(r".*\.(nc[34]?|cdf|netcdf)(\.gz)?", re.I)
_TABLE = re.compile(r".*\.[ct]sv(\.gz)?", re.I)
_VERSION = re.compile(r"(?<=/)(?:latest|v(\d+(?:[.-]\d+)*)|files/\w+?(\d{1,8}))(?=/)")
_NAMED_VERSION = re.compile(r"[_.](v\d{8})\.\w+$")
_LATEST = (float("inf"),)


def find_files(paths: Sequence[str]) -> tuple[list[str], list[Fault | Unused]]:
    """Each file once, in order of name, and what was passed over."""
    found: set[str] = set()
    others: list[Fault | Unused] = []
    for given in paths:
        path = os.path.expanduser(given)  # noqa: PTH111
        matches = [path] if os.path.lexists(path) else glob.glob(path, recursive=True)  # noqa: PTH207
        if not matches:
            raise MmeError(f"{given} does not exist and matches no file. Check the path.")
        files = []
        for match in matches:
            files += _in_tree(match, others) if Path(match).is_dir() and not is_store(match) else [match]
        if not files:
            raise MmeError(f"{given} holds no NetCDF (.nc) or CSV files. Check the path.")
        found.update(map(os.path.normpath, files))
    first: dict[object, str] = {}
    for path in sorted(found, key=lambda path: (version_of(path) != _LATEST, os.path.islink(path), path)):  # noqa: PTH114
        try:
            status = Path(path).stat()
            same: object = (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
        except OSError:
            same = path
        if Path(path).exists() and not Path(path).is_file() and not is_store(path):
            others.append(Fault(path, "it is not an ordinary file. Save its contents to one."))
        elif first.setdefault(same, path) != path:
            others.append(Unused(path, f"it is the same file as {first[same]}"))
    return sorted(first.values()), others


def refuse_replacing(output: str, paths: Sequence[str]) -> None:
    """Refuse an output that is raw data inside one of the folders given, unlike an earlier result."""
    if Path(output).is_file():
        try:
            open_file(output).close()
        except MmeError:
            check_writable(output, tuple(find_files(paths)[0]))


def _in_tree(root: str, others: list[Fault | Unused]) -> list[str]:
    """The NetCDF files under a folder; failing those, its tables."""
    files = list(_walk(root, (), others))
    return [path for path in files if _NETCDF.fullmatch(path) or is_store(path)] or [
        p for p in files if _TABLE.fullmatch(p)
    ]


def _walk(folder: str, above: tuple[str, ...], others: list[Fault | Unused]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:
        return
    try:
        entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
    except OSError as error:
        others.append(Fault(folder, f"it cannot be listed ({error.strerror}). Check its permissions."))
        return
    for entry in entries:
        if os.path.isdir(entry.path) and not is_store(entry.path):  # noqa: PTH112
            yield from _walk(entry.path, (*above, real), others)
        else:
            yield entry.path


def _version_folder(path: str) -> re.Match[str] | None:
    folders = "/".join(Path(path).absolute().parts[-3:-1])
    if (named := _NAMED_VERSION.search(path)) and "latest" not in folders.split("/"):
        folders = named[1]
    return next(reversed(list(_VERSION.finditer(f"/{folders}/"))), None)


def version_name(path: str) -> str:
    match = _version_folder(path)
    return match[0] if match else ""


def version_of(path: str) -> tuple[float, ...]:
    """The version that a file's name or folders give it, as a key; empty if they give none."""
    match = _version_folder(path)
    if match is None:
        return ()
    return _LATEST if match[0] == "latest" else tuple(map(float, re.split(r"[.-]", match[1] or match[2])))
