"""The options of `run`, sorted by the step that takes them and spelt as on the command line."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from inspect import signature
from typing import Any

import xarray as xr

from mme.checks import check_count, flag
from mme.declaring import Entry, is_given
from mme.errors import MmeError
from mme.methods.api import ProjectSettings
from mme.methods.registry import DEFAULT_METHOD, METHODS
from mme.mimics.api import FitSettings
from mme.mimics.registry import MIMICS
from mme.preprocess.settings import OPTIONS, IngestSettings
from mme.study import GLOBAL, NONE, SET_BY_RUN, VALIDATION_BOXES

_DECLARED = [*OPTIONS, *(one for entry in (MIMICS | METHODS).values() for one in fields(entry.options_class))]
_REPEATABLE = {one.name for one in _DECLARED if one.metadata["option"].repeatable}
_PERIODS = {
    "historical",
    "future",
    *(one.name for one in _DECLARED if one.metadata["option"].metavar == "A-B"),
}


def _names(parse: Any, entries: Iterable[Entry]) -> set[str]:
    own = set(signature(parse).parameters) - {"options", "seed"}
    return own.union(*(entry.option_names() for entry in entries)) - set(SET_BY_RUN)


_TAKEN_BY = {
    "ingest": {one.name for one in OPTIONS},
    "fit": _names(FitSettings.parse, MIMICS.values()),
    "project": _names(ProjectSettings.parse, METHODS.values()),
    "report": {"at", "title"},
}


@dataclass(frozen=True)
class StudySettings:
    paths: list[str]
    scenarios: list[str]
    covariates: list[str]
    """Files, or one of ``GLOBAL`` and ``NONE``; empty to choose."""
    seed: int
    validation_boxes: int
    ingest: dict[str, Any]
    fit: dict[str, Any]
    project: dict[str, Any]
    report: dict[str, Any]

    @classmethod
    def parse(
        cls,
        paths: Any,
        scenario: Any = None,
        covariate: Any = None,
        seed: int = 0,
        validation_boxes: int | None = None,
        **options: Any,
    ) -> "StudySettings":
        options = {name: value for name, value in options.items() if is_given(value) and value is not False}
        if unknown := sorted(options.keys() - set().union(*_TAKEN_BY.values())):
            raise MmeError(f"There is no option {unknown[0]!r}. `mme run --help` lists the options.")
        options.setdefault("method", DEFAULT_METHOD)
        scenarios = [name for part in _texts("scenario", scenario) for name in part.split(",")]
        settings = cls(
            _texts("paths", paths),
            list(dict.fromkeys(str(IngestSettings(scenario=name.strip()).scenario) for name in scenarios)),
            _texts("covariate", covariate),
            seed,
            VALIDATION_BOXES if validation_boxes is None else validation_boxes,
            **{
                step: {name: _plain(name, value) for name, value in options.items() if name in names}
                for step, names in _TAKEN_BY.items()
            },
        )
        settings._check()
        return settings

    def _check(self) -> None:
        if not self.paths:
            raise MmeError("Give the files or folders of the models, or the --config of an earlier study.")
        check_count("validation_boxes", self.validation_boxes, least=0)
        if len(self.covariates) > 1 and {GLOBAL, NONE} & set(self.covariates):
            raise MmeError(f"--covariate must be {GLOBAL}, {NONE}, or a file for each scenario.")
        self.reading()
        FitSettings.parse(seed=self.seed, **self.fit)
        for mimic in MIMICS.values():
            mimic.options(self.fit)
            if "future" in self.fit and mimic.replaces_future in self.fit:
                raise MmeError(
                    f"{flag(mimic.replaces_future)} takes the place of --future. Give one of them."
                )
        if METHODS[method := ProjectSettings.parse(**self.project).method].fits > 1:
            raise MmeError(f"{method} needs two variables, and a study has one. Use `mme project`.")

    def reading(self, **changes: Any) -> IngestSettings:
        options = self.ingest | changes
        return IngestSettings.parse(
            **options | ({"families": None} if options.get("families") == NONE else {})
        )


def _plain(name: str, value: Any) -> Any:
    """A number, a flag, text or a list of text: what both a command line and a TOML file can hold."""
    if name in _REPEATABLE:
        return _texts(name, value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool | int | float):
        return value
    return ("-" if name in _PERIODS else ",").join(_texts(name, value))


def _texts(name: str, value: Any) -> list[str]:
    if isinstance(value, xr.Dataset | xr.DataArray):
        raise MmeError(
            f"A study is repeated from its files, so {name} cannot be an xarray object. Save it first."
        )
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, one in value.items() for text in _texts(name, one)]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [text for one in value for text in ([""] if one is None else _texts(name, one))]
    return [] if value is None else [os.fspath(value) if isinstance(value, os.PathLike) else str(value)]
