"""Putting a sample in a folder without touching any file of the user's."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mme.errors import MmeError, listing
from mme.formats.paths import write_error

_RECORD = ".mme-sample.json"
_STAGING = ".mme-sample-part-"
_OURS = ("models", "observations", "families.csv", "forcing.csv", "truth.nc", "Makefile")


def _stamps(folder: Path) -> dict[str, list[int]]:
    """The size and time of every file that is where a sample's files go."""
    tops = [folder / name for name in _OURS]
    paths = tops + [path for top in tops if top.is_dir() and not top.is_symlink() for path in top.rglob("*")]
    found = {path: path.lstat() for path in paths if path.is_symlink() or path.is_file()}
    return {
        path.relative_to(folder).as_posix(): [stat.st_size, stat.st_mtime_ns] for path, stat in found.items()
    }


def _check_replaceable(folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise MmeError(f"{folder} is a file. Give the name of a new folder.")
    try:
        written = dict(json.loads((folder / _RECORD).read_text()))
    except (OSError, ValueError, TypeError):
        if any(not path.name.startswith(_STAGING) for path in folder.iterdir()):
            raise MmeError(f"{folder} holds other files. Give a new or an empty folder.") from None
        return
    if others := sorted(name for name, stamp in _stamps(folder).items() if written.get(name) != stamp):
        raise MmeError(
            f"{folder} holds a sample with files that were added or changed since ({listing(others, 3)}). "
            "Give a new folder, or remove this one yourself."
        )


@contextmanager
def replacing(folder: Path, size: float) -> Iterator[Path]:
    """Yield a place to write about ``size`` bytes, which become the folder's sample if the block finishes."""
    staging, new = None, not folder.exists()
    try:
        _check_replaceable(folder)
        folder.mkdir(parents=True, exist_ok=True)
        if size > (free := shutil.disk_usage(folder).free):
            raise MmeError(
                f"The sample would need about {size / 1e9:,.1f} GB, and {folder} has {free / 1e9:,.1f} "
                "GB free. Ask for fewer --models, --runs or --years, or a coarser --resolution."
            )
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        yield staging
        (staging / _RECORD).write_text(json.dumps(_stamps(staging)))
        if (folder / _RECORD).exists():
            _check_replaceable(folder)
        for name in (*_OURS, _RECORD):
            if (folder / name).exists():
                (folder / name).rename(staging / f"old-{name}")
            (staging / name).rename(folder / name)
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise write_error(folder, error) from None
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)
        if new:
            with suppress(OSError):
                folder.rmdir()
