"""Writing any file whole or not at all. Workers import this, so it does without xarray."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mme.errors import MmeError

PathLike = str | os.PathLike[str]

LOCKING_REMEDY = (
    "If another program is writing it, wait for that. If this file system cannot lock files, "
    "set HDF5_USE_FILE_LOCKING=FALSE."
)


def check_writable(output: PathLike, inputs: tuple[PathLike, ...] = ()) -> None:
    """Refuse, before any long work, an output that could not be written or would replace an input."""
    path = Path(output)
    if path.exists() and not path.is_file():
        raise MmeError(f"Cannot write {path}: it is not an ordinary file. Give a file name.")
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise MmeError(f"Cannot write {path}: it is also an input. Choose another name.")
    if not path.parent.is_dir():
        raise MmeError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    probe = _temporary_name(path, None)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise write_error(path, error) from None


def write_error(path: PathLike, error: Exception) -> MmeError:
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    if full:
        remedy = "Free some space and run the same command again."
    elif "NetCDF" in str(error):
        remedy = f"The disk may be full: free some space and run the same command again. {LOCKING_REMEDY}"
    else:
        remedy = "Choose a folder that you can write to and that has space."
    return MmeError(f"Cannot write {path}: {getattr(error, 'strerror', None) or error}. {remedy}")


def _temporary_name(path: Path, folder: Path | None) -> Path:
    return (folder or path.parent) / f".{path.name[:100]}.{uuid.uuid4().hex[:12]}.part"


@contextmanager
def atomic_path(output: PathLike, scratch: Path | None = None, *, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path that replaces ``output`` only if the block finishes.

    ``scratch`` is a folder on the same file system for the temporary file. Unless it is ``durable``, a
    power cut may leave the output incomplete.
    """
    path = Path(os.path.realpath(output))
    if path.exists() and not path.is_file():
        raise MmeError(f"Cannot write {output}: it is not an ordinary file. Give a file name.")
    temporary = _temporary_name(path, scratch)
    try:
        yield temporary
        if durable:
            with temporary.open("rb") as written:
                os.fsync(written.fileno())
        temporary.replace(path)
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise write_error(output, error) from None
    finally:
        temporary.unlink(missing_ok=True)
