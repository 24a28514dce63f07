"""The folder beside an output that holds finished work until the output is whole."""

import errno
import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mme.errors import MmeError
from mme.formats.paths import PathLike, write_error


@contextmanager
def workspace(output: PathLike) -> Iterator[Path]:
    """Claim an output, and yield its work folder. Success removes the folder; failure keeps finished work."""
    target = Path(os.path.realpath(output))
    folder = target.with_name(f".{target.name[:200]}.mme-work")
    descriptor = _claim(folder, output)
    try:
        for stale in folder.glob(".*.part"):
            stale.unlink(missing_ok=True)
        yield folder
    except BaseException:
        if not any(folder.glob("*.npz")):
            _release(folder)
        raise
    else:
        _release(folder)
    finally:
        os.close(descriptor)


def _claim(folder: Path, output: PathLike) -> int:
    """Lock the folder. The system drops the lock when its holder dies, so none is ever stale."""
    lock = folder / "lock"
    while True:
        try:
            folder.mkdir(exist_ok=True)
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError as error:
            if folder.parent.is_dir():
                continue
            raise write_error(output, error) from None
        except OSError as error:
            raise write_error(output, error) from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                # This file system has no locks. Pieces and outputs are still replaced atomically.
                return descriptor
            os.close(descriptor)
            raise MmeError(
                f"Another mme command is writing {output}. Wait for it, or choose another output."
            ) from None
        # The last holder may have removed the file between our opening it and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)


def _release(folder: Path) -> None:
    """Empty the folder while the lock still holds; whoever claims it next may keep the folder itself."""
    with suppress(OSError):
        for entry in folder.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)
            elif entry.name != "lock":
                entry.unlink()
        (folder / "lock").unlink()
        folder.rmdir()
