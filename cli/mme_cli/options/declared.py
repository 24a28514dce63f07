"""Command-line options from their declarations. Left out, each is None, or empty if it is repeatable."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import Field, fields
from functools import partial
from typing import Any, get_args

import click

from mme.checks import flag
from mme.declaring import Entry
from mme_cli.helping import MAIN, HeadedOption
from mme_cli.options.common import Decorator, group


def options_of(entries: Iterable[Entry], but: Iterable[str] = ()) -> Decorator:
    """The options of mimics or of methods, each under a heading that says who takes it."""
    known = {entry.name: entry for entry in entries}
    takers: dict[str, dict[str, Field[Any]]] = defaultdict(dict)
    for entry in known.values():
        for field in fields(entry.options_class):
            takers[field.name][entry.name] = field
    decorators = []
    for name, found in sorted(takers.items(), key=lambda item: len(item[1]) == 1):
        if name in but:
            continue
        first = next(iter(found))
        kind = type(known[first]).__name__.lower()
        if len(found) == 1:
            decorators.append(_option(name, found, f"For the {kind} {first}"))
            continue
        others = [other for other in known if other not in found]
        whom = f"Not for {', '.join(others)}" if 0 < len(others) < len(found) else f"For {', '.join(found)}"
        decorators.append(_option(name, found, f"For several {kind}s", f"  {whom}."))
    return group(*decorators)


def options_from(declared: Iterable[Field[Any]]) -> Decorator:
    """Options that belong to a step itself."""
    decorators, heading = [], MAIN
    for field in declared:
        heading = field.metadata["option"].heading or heading
        decorators.append(_option(field.name, {"": field}, heading))
    return group(*decorators)


def catalogue(title: str, entries: Iterable[Entry]) -> str:
    """A list of the entries, for the end of a command's help."""
    return "\n".join(["\b", f"{title}:", *(f"  {entry.name:<21}{entry.summary}" for entry in entries)])


def _option(name: str, takers: Mapping[str, Field[Any]], heading: str, whom: str = "") -> Decorator:
    field = next(iter(takers.values()))
    option, types = field.metadata["option"], get_args(field.type) or [field.type]
    text = option.help + whom
    make = partial(click.option, flag(name), name, cls=HeadedOption, heading=heading)
    if option.repeatable:
        return make(multiple=True, metavar=option.metavar, help=f"{text} Repeatable.")
    if bool in types:
        return make(is_flag=True, default=None, help=text)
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
    return make(type=kind, metavar=option.metavar, help=text)
