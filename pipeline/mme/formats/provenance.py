"""The global attributes that say how a file was made."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

import xarray as xr

from mme.formats.conventions import annotate
from mme.formats.files import format_name
from mme.version import VERSION


def stamp(
    dataset: xr.Dataset,
    kind: str,
    step: str,
    settings: Mapping[str, Any],
    *,
    inputs: Iterable[object],
    notes: Iterable[str] = (),
    seed: int | None = None,
    parent: xr.Dataset | None = None,
) -> xr.Dataset:
    """Record a step (``fit``, say), keeping what its ``parent`` recorded of earlier steps."""
    attrs = {**(parent.attrs if parent is not None else {}), **dataset.attrs}
    given = {name: value for name, value in settings.items() if value is not None}
    call = ", ".join(f"{name}={value!r}" for name, value in json.loads(_as_json(given)).items())
    subject = attrs.get("variable_long_name", "climate")
    attrs |= {
        "Conventions": "CF-1.11",
        "title": f"mme {kind} of {'synthetic ' if attrs.get('synthetic') else ''}{subject}",
        "mme_format": format_name(kind),
        "mme_version": VERSION,
        "history": _lines(attrs.get("history", ""), f"{_now()} mme.{step}({call})"),
        "inputs": _lines(*map(str, inputs)),
        f"{step}_settings": _as_json(given),
        "notes": _lines(attrs.get("notes", ""), *notes),
        "seed": attrs.get("seed", 0) if seed is None else seed,
    }
    stamped = dataset.copy()
    stamped.attrs = attrs
    stamped.encoding = {}
    annotate(stamped)
    return stamped


def record_command(dataset: xr.Dataset, command: str) -> None:
    """Put the command line in place of the Python call at the end of ``history``."""
    earlier = dataset.attrs.get("history", "").splitlines()[:-1]
    dataset.attrs["history"] = _lines(*earlier, f"{_now()} {' '.join(command.splitlines())}")


def settings_of(dataset: xr.Dataset, step: str) -> dict[str, Any]:
    return json.loads(dataset.attrs.get(f"{step}_settings", "{}"))


def _as_json(settings: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, xr.Dataset | xr.DataArray):
            return f"<{type(value).__name__}>"
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return json.dumps(settings, default=plain, ensure_ascii=False)


def _lines(*parts: str) -> str:
    # File names need not be valid UTF-8, but NetCDF attributes must.
    return "\n".join(part for part in parts if part).encode(errors="backslashreplace").decode()


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
