"""The config file from which a study can be repeated."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from mme.errors import MmeError
from mme.formats.paths import atomic_path
from mme.study import RECORD
from mme.study.steps import names_file
from mme.version import VERSION

_MARK = "# Written by `mme run`"


def check_replaceable(folder: Path) -> None:
    if (path := folder / RECORD).exists() and not path.read_bytes().startswith(_MARK.encode()):
        raise MmeError(f"A study would replace {path}, which `mme run` did not write. Choose another folder.")


def write_record(folder: Path, options: Mapping[str, Any], cluster: Mapping[str, Any]) -> None:
    """Paths are absolute, so that it serves from any folder. A file that says the same is left as it is."""
    tables = {"run": {name: _absolute(name, value) for name, value in options.items()}}
    tables |= {"cluster": dict(cluster)} if cluster else {}
    with suppress(OSError, ValueError):
        if tomllib.loads((folder / RECORD).read_text(encoding="utf-8")) == tables:
            return
    head = f"{_MARK} {VERSION}. To repeat the study: mme run --config {RECORD}\n\n"
    with atomic_path(folder / RECORD) as temporary:
        temporary.write_text(head + tomli_w.dumps(tables), encoding="utf-8", errors="backslashreplace")


def _absolute(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_absolute(name, one) for one in value]
    is_path = name in ("paths", "obs") or (name != "title" and isinstance(value, str) and names_file(value))
    return str(Path(value).expanduser().absolute()) if is_path else value
