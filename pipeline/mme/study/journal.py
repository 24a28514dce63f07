"""What a study's folder remembers, so that only what changed is done again."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mme.execution.store import Store
from mme.formats.paths import atomic_path

WORK = ".mme"


@dataclass(frozen=True)
class Pieces(Store):
    """A store that notes which of its pieces are asked for."""

    used: set[str] = field(default_factory=set)

    def path(self, *key: Any) -> Path:
        path = super().path(*key)
        self.used.add(path.name)
        return path

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.folder, self.inputs)


class Journal:
    """Each file's key, which is a digest of all that went into it, and the answers to slow questions."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / WORK / "journal.json"
        try:
            self._entries = dict(json.loads(self._path.read_text()))
        except (OSError, ValueError, TypeError):
            self._entries = {}

    def holds(self, name: str, key: str) -> bool:
        """Whether the file was made from just this, and nothing has touched it since."""
        entry = self._entries.get(name, {})
        return entry.get("key") == key and entry.get("stamp") == self._stamp(name)

    def enter(self, name: str, key: str, pieces: Iterable[str] = ()) -> None:
        self._write(name, key=key, stamp=self._stamp(name), pieces=sorted(pieces))

    def recall(self, question: str, key: str, answer: Callable[[], Any]) -> Any:
        if self._entries.get(question, {}).get("key") != key:
            self._write(question, key=key, answer=answer())
        return self._entries[question]["answer"]

    def wrote(self, path: str) -> bool:
        """Whether a file is one of the study's, which may lie inside its archive."""
        return Path(path).name in self._entries and Path(path).parent.samefile(self.folder)

    def pieces(self) -> Pieces:
        return Pieces(self._path.with_name("pieces"))

    def tidy(self, names: Iterable[str]) -> list[str]:
        """Keep only the pieces of these files. Returns the other files that earlier runs left."""
        names = set(names)
        wanted = {piece for name in names for piece in self._entries[name].get("pieces", ())}
        for piece in self.pieces().folder.glob("*"):
            if piece.name not in wanted:
                piece.unlink()
        return sorted(name for name in self._entries.keys() - names if self._stamp(name))

    def _stamp(self, name: str) -> list[int]:
        path = self.folder / name
        return [path.stat().st_size, path.stat().st_mtime_ns] if path.is_file() else []

    def _write(self, name: str, **entry: Any) -> None:
        self._entries[name] = entry
        with atomic_path(self._path) as temporary:
            temporary.write_text(json.dumps(self._entries))
