"""Finished pieces of work, kept on disk under a key of everything that went into them."""

import hashlib
import io
import os
import pickle
import struct
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.formats.paths import PathLike, atomic_path, write_error

_ZIP_LENGTHS_AT = 26
"""Where a zip member's header gives the lengths of the name and the extra field that precede its data."""


def digest(*parts: Any) -> str:
    """A hash of picklable values. Avoid sets, whose order changes between processes."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, protocol=5)
    # With its memo the pickler would tell equal objects from identical ones.
    pickler.fast = True
    pickler.dump(parts)
    return hashlib.sha256(buffer.getbuffer()).hexdigest()[:32]


def file_identity(path: PathLike) -> tuple[str, int, int, int]:
    """What changes whenever a file or a Zarr store does. The change time catches edits that hide."""
    if Path(path).is_dir():
        parts = [part.stat() for part in Path(path).rglob("*") if part.is_file()]
        times = [
            max((getattr(part, name) for part in parts), default=0) for name in ("st_mtime_ns", "st_ctime_ns")
        ]
        return os.path.realpath(path), sum(part.st_size for part in parts), times[0], times[1]
    found = Path(path).stat()
    return os.path.realpath(path), found.st_size, found.st_mtime_ns, found.st_ctime_ns


@cache
def code_version() -> str:
    """A hash of the package's source, which tells apart two installs with one release number."""
    root = Path(__file__).parents[1]
    return digest([path.read_bytes() for path in sorted(root.rglob("*.py"))])


@dataclass(frozen=True)
class Piece:
    """Named arrays, in memory or in a store."""

    arrays: Mapping[str, Array] | None = None
    path: Path | None = None

    def load(self, name: str) -> Array:
        if self.arrays is not None:
            return self.arrays[name]
        # Straight from the file, which is thrice as fast as through the zip reader.
        with Path(str(self.path)).open("rb") as stream, zipfile.ZipFile(stream) as stored:
            stream.seek(stored.getinfo(f"{name}.npy").header_offset + _ZIP_LENGTHS_AT)
            stream.seek(sum(struct.unpack("<HH", stream.read(4))), os.SEEK_CUR)
            return np.lib.format.read_array(stream)


def is_whole(path: Path) -> bool:
    """Whether a piece is there, and matches its checksums."""
    try:
        with zipfile.ZipFile(path) as stored:
            return stored.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False


@dataclass(frozen=True)
class Store:
    folder: Path
    inputs: str = ""
    """A digest of the input files and settings that every tile of the command depends on."""

    def path(self, *key: Any) -> Path:
        return self.folder / f"{digest(code_version(), key)}.npz"

    def save(self, path: Path, arrays: Mapping[str, Any], *, durable: bool = True) -> Piece:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error(self.folder, error) from None
        with atomic_path(path, durable=durable) as temporary, temporary.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **arrays)
        return Piece(path=path)
