"""Checks on settings. Each says which option, what was wanted and what came."""

import math
import numbers
import os
import re
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

from mme.errors import MmeError


class Period(NamedTuple):
    """A span of years, both ends included."""

    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"

    @property
    def length(self) -> int:
        return self.last - self.first + 1

    @property
    def middle(self) -> float:
        return (self.first + self.last) / 2


PeriodLike = str | Sequence[int]


def flag(name: str) -> str:
    """The command-line spelling of a keyword argument."""
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def parse_period(name: str, value: PeriodLike) -> Period:
    """Read ``"1981-2020"`` or ``(1981, 2020)``."""
    text = "-".join(map(str, value)) if isinstance(value, Sequence) and not isinstance(value, str) else value
    match = re.fullmatch(r"\s*(\d{1,5})\s*[-:\u2013]\s*(\d{1,5})\s*", str(text))
    if not match or int(match[1]) > int(match[2]):
        raise MmeError(f"{flag(name)} must be a first and a last year, such as 1981-2020, not {value!r}.")
    return Period(int(match[1]), int(match[2]))


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise MmeError(f"{flag(name)} must be one of {', '.join(choices)}, not {value!r}.")


def check_number(name: str, value: Any, *, least: float | None = None, above: float | None = None) -> None:
    """Require a finite number, at least ``least`` or strictly more than ``above``."""
    wanted = "a finite number"
    good = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if least is not None:
        wanted, good = f"a number of at least {least:g}", good and value >= least
    if above is not None:
        wanted, good = f"a number above {above:g}", good and value > above
    if not good:
        raise MmeError(f"{flag(name)} must be {wanted}, not {value!r}.")


def check_count(name: str, value: Any, *, least: int = 1) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise MmeError(f"{flag(name)} must be a whole number of at least {least}, not {value!r}.")


def parse_numbers(name: str, value: Any) -> tuple[float, ...]:
    """Read a number, a sequence of them or text such as ``"0.1,0.9"``."""
    if isinstance(value, str):
        parts: list[Any] = value.replace(",", " ").split()
    elif isinstance(value, numbers.Real):
        parts = [value]
    else:
        return tuple(number for part in value for number in parse_numbers(name, part))
    try:
        parsed = tuple(float(part) for part in parts)
    except ValueError:
        parsed = (math.nan,)
    if not all(map(math.isfinite, parsed)):
        raise MmeError(f"{flag(name)} must be numbers separated by commas, not {value!r}.")
    return parsed


check_positive = partial(check_number, above=0)
check_not_negative = partial(check_number, least=0)


def check_file_name(name: str, value: Any) -> None:
    if not isinstance(value, str | os.PathLike):
        raise MmeError(f"{flag(name)} must name a file, not {type(value).__name__}.")
