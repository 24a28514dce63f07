"""The steps of a study, each of which is one command and is skipped while its file is current."""

import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from mme.checks import flag
from mme.execution.settings import Execution
from mme.execution.store import code_version, digest, file_identity
from mme.formats.zarr_stores import is_store
from mme.methods.api import ProjectSettings, run_project
from mme.mimics.api import FitSettings, run_fit
from mme.preprocess.assemble.build import run_ingest
from mme.preprocess.read.discover import find_files, refuse_replacing
from mme.preprocess.settings import IngestSettings
from mme.study.journal import Journal
from mme.study.writing import write_step
from mme.validation.api import run_validate
from mme.validation.settings import ValidateSettings
from mme.worlds.difference import run_compare

_WORK: dict[str, Any] = {
    "ingest": lambda paths, **options: partial(run_ingest, paths, IngestSettings.parse(**options)),
    "fit": lambda paths, **options: partial(run_fit, paths[0], FitSettings.parse(**options)),
    "project": lambda paths, **options: partial(run_project, paths, ProjectSettings.parse(**options)),
    "validate": lambda paths, **options: partial(run_validate, paths, ValidateSettings.parse(**options)),
    "compare": lambda paths, **options: partial(run_compare, *paths, **options),
}


@dataclass
class Steps:
    journal: Journal
    execution: Execution
    keys: dict[str, str] = field(default_factory=dict)
    """Of the files that are current, by path."""
    _archives: dict[tuple[str, ...], str] = field(default_factory=dict)

    def make(self, name: str, command: str, inputs: Sequence[str], options: Mapping[str, Any]) -> str:
        """Bring a file of the study up to date, and return its path."""
        output, key = str(self.journal.folder / name), self.key(command, inputs, options)
        if self.journal.holds(name, key):
            self._tell(f"{output} is up to date.")
        else:
            words = [word for pair in _words(options) for word in pair]
            self._tell(line := shlex.join(["mme", command, *inputs, *words, "-o", output]))
            pieces = self._do(command, inputs, options, output, line)
            self.journal.enter(name, key, pieces)
        self.keys[output] = key
        return output

    def key(self, command: str, inputs: Sequence[str], options: Mapping[str, Any]) -> str:
        """The same wherever the study's folder is, and however its inputs are named."""
        if command == "ingest":
            read = [self._archive(inputs), self._archive(options.get("obs", ()))]
            options = {name: value for name, value in options.items() if name != "obs"}
        else:
            read = [self._identity(path) for path in inputs]
        words = _words(dict(sorted(options.items())))
        return digest(code_version(), command, read, [list(map(self._identity, pair)) for pair in words])

    def _do(
        self, command: str, inputs: Sequence[str], options: Mapping[str, Any], output: str, line: str
    ) -> set[str]:
        """Returns the pieces to keep. Those of an ingest spare the next one the files that are unchanged."""
        execution, pieces = self.execution, self.journal.pieces()
        if command == "report":
            from mme.reports.api import report

            report(*inputs, output=output, **options)
            return set()
        if command == "ingest":
            refuse_replacing(output, [*inputs, *options.get("obs", ())])
            execution = replace(execution, store=execution.store or pieces)
        write_step(_WORK[command](inputs, **options), inputs, options, output, execution, line)
        return pieces.used

    def _archive(self, paths: Sequence[str]) -> str:
        if (known := tuple(paths)) not in self._archives:
            files = (path for path in find_files(paths)[0] if not self.journal.wrote(path))
            self._archives[known] = digest(sorted(map(file_identity, filter(os.path.exists, files))))
        return self._archives[known]

    def _identity(self, word: str) -> str:
        return self.keys.get(word) or (str(file_identity(word)) if names_file(word) else word)

    def _tell(self, line: str) -> None:
        if not self.execution.quiet:
            print(line, file=sys.stderr, flush=True)


def names_file(word: str) -> bool:
    # Path raises on long text.
    return os.path.isfile(word) or (os.path.isdir(word) and is_store(Path(word)))  # noqa: PTH112, PTH113


def _words(options: Mapping[str, Any]) -> list[tuple[str, ...]]:
    return [
        (flag(name),) if one is True else (flag(name), str(one).removesuffix(".0" * isinstance(one, float)))
        for name, value in options.items()
        for one in (value if isinstance(value, list) else [value])
    ]
