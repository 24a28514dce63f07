"""Command-line options from their declarations. Left out, each is None, or empty if it is repeatable."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import Field, fields
from typing import Any, get_args

import click

from mme.checks import flag
from mme.declaring import Entry
from mme_cli.options.common import Decorator, group


def options_of(entries: Iterable[Entry], but: Iterable[str] = ()) -> Decorator:
    takers: dict[str, dict[str, Field[Any]]] = defaultdict(dict)
    for entry in entries:
        for field in fields(entry.options_class):
            takers[field.name][entry.name] = field
    return group(*(_option(name, found) for name, found in takers.items() if name not in but))


def options_from(declared: Iterable[Field[Any]]) -> Decorator:
    """Options that belong to a step itself."""
    return group(*(_option(field.name, {"": field}) for field in declared))


def catalogue(title: str, entries: Iterable[Entry]) -> str:
    """A list of the entries, for the end of a command's help."""
    return "\n".join(["\b", f"{title}:", *(f"  {entry.name:<21}{entry.summary}" for entry in entries)])


def _option(name: str, takers: Mapping[str, Field[Any]]) -> Decorator:
    field = next(iter(takers.values()))
    option, types = field.metadata["option"], get_args(field.type) or [field.type]
    text = option.help if "" in takers else f"{option.help}  For {', '.join(takers)}."
    if option.repeatable:
        return click.option(
            flag(name), name, multiple=True, metavar=option.metavar, help=f"{text} Repeatable."
        )
    if bool in types:
        return click.option(flag(name), name, is_flag=True, default=None, help=text)
    defaults: dict[str, list[str]] = defaultdict(list)
    for taker, one in takers.items():
        if shown := option.unset if one.default is None else str(one.default).removesuffix(".0"):
            defaults[shown].append(taker)
    if defaults:
        usual, *others = sorted(defaults, key=lambda shown: -len(defaults[shown]))
        parts = [usual, *(f"{', '.join(defaults[shown])} {shown}" for shown in others)]
        text += f"  [default: {'; '.join(parts)}]"
    plain = next((kind for kind in (int, float) if kind in types and not option.parse), str)
    kind = click.Choice(option.choices) if option.choices else plain
    return click.option(flag(name), name, type=kind, metavar=option.metavar, help=text)
