"""How a mimic, a method or a step says what it is and which options it takes.

The command line, the config file, the Python functions and the report all draw on these declarations.
`mme --help` reads them, so a module that holds one imports nothing numerical.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from importlib import import_module
from typing import Any

from mme.checks import check_choice, flag
from mme.errors import MmeError, warn
from mme.papers import Paper

LEAST_MODELS = 3


@dataclass(frozen=True)
class Option:
    """An option, which several classes of `Options` may share. A field's annotation gives its type."""

    help: str
    metavar: str | None = None
    check: Callable[[str, Any], object] | None = None
    """Called with the option's name and any value but None."""
    unset: str = ""
    """What a default of None means."""
    choices: tuple[str, ...] = ()
    repeatable: bool = False
    """Whether the value is a tuple, of which the user may give one item, several or none."""
    parse: Callable[[Any], Any] | None = None
    """Turns what the user gave into the field's value, which must itself parse unchanged."""
    heading: str = ""
    """For a step's own options: the section of `--help` that begins with this one."""

    def default(self, value: Any) -> Any:
        return field(default=value, metadata={"option": self})


@dataclass(frozen=True)
class Options:
    """The base of a class whose fields are each made by `Option.default`."""

    def __post_init__(self) -> None:
        for one in self.declared():
            option, value = one.metadata["option"], getattr(self, one.name)
            if value is not None and option.choices:
                check_choice(one.name, value, option.choices)
            if value is not None and option.check:
                option.check(one.name, value)
            if option.repeatable:
                value = _several(value)
            if value is not None and option.parse:
                value = option.parse(value)
            object.__setattr__(self, one.name, value)

    @classmethod
    def declared(cls) -> list[Field[Any]]:
        return [one for one in fields(cls) if "option" in one.metadata]


def _several(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Mapping):
        return tuple(value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(value)
    return () if value is None else (value,)


@dataclass(frozen=True)
class Kind:
    """Something that a fit can hold for the methods to work on."""

    holds: str


@dataclass(frozen=True)
class Overconfidence:
    """What `validate` has shown of a method whose intervals are too narrow."""

    held: str
    """Completes "its 90 % intervals held"."""
    remedy: str = "Use the default method"
    only_with: str = ""
    """A variable of the posterior, if the fault lies only where that is positive."""


@dataclass(frozen=True, kw_only=True)
class Entry:
    name: str
    summary: str
    assumes: str
    """In plain words, for the report."""
    papers: tuple[Paper, ...] = ()
    """What the report cites for it."""
    options_class: type[Options] = Options
    costly: bool = False
    """Whether `validate` scores it on a subset of the boxes."""

    def option_names(self) -> set[str]:
        return {one.name for one in fields(self.options_class)}

    def options(self, given: Mapping[str, Any]) -> Any:
        """The entry's checked options, from those of ``given`` that it takes."""
        names = self.option_names()
        return self.options_class(**{n: v for n, v in given.items() if n in names and v is not None})


@dataclass(frozen=True, kw_only=True)
class Mimic(Entry):
    module: str
    """Holds ``plan(ensemble, options, periods) -> Job``, and is imported when first used."""
    gives: tuple[Kind, ...]
    """The richest first."""
    checks: str = ""
    """A module whose ``add_checks(job, ensemble, options, periods) -> Job`` tests the residuals."""
    needs_level: bool = True
    """Whether it must refuse observed anomalies."""
    implied_by: tuple[str, ...] = ()
    """Options that choose it where no mimic is named."""
    replaces_future: str = ""
    """An option that stands in for the future period."""

    def load(self) -> Any:
        return import_module(self.module)


@dataclass(frozen=True, kw_only=True)
class Method(Entry):
    takes: Mapping[Kind, str]
    """For each kind of fit, the module that holds ``plan(fit, options, request) -> Job``."""
    fits: int = 1
    least_models: int = LEAST_MODELS
    uses_observations: bool = True
    overconfident: Overconfidence | None = None

    def suits(self, mimic: Mimic) -> bool:
        return any(kind in self.takes for kind in mimic.gives)

    def load(self, mimic: Mimic) -> Any:
        return import_module(next(self.takes[kind] for kind in mimic.gives if kind in self.takes))


def is_given(value: Any) -> bool:
    """An option that is left out is None, or empty if it is repeatable."""
    return value is not None and not (isinstance(value, tuple | list) and not value)


def check_options(given: Mapping[str, Any], chosen: Iterable[str], registry: Mapping[str, Entry]) -> None:
    """Refuse an option that nothing takes, and warn of one that the ``chosen`` entries ignore."""
    chosen = list(chosen)
    used = set().union(*(registry[name].option_names() for name in chosen))
    for option in (name for name, value in given.items() if is_given(value) and name not in used):
        takers = [name for name, entry in registry.items() if option in entry.option_names()]
        if not takers:
            raise MmeError(f"There is no option {option!r}. The command's --help lists the options.")
        warn(f"{flag(option)} has no effect on {', '.join(chosen)}; it applies to {', '.join(takers)}.")
