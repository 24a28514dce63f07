"""The layout of `--help`: options under headings. The manual's page of options has the same sections."""

from collections import defaultdict
from typing import Any

import click

MAIN, WORKERS, GENERAL = "Options", "Where the work runs", "General"


class HeadedOption(click.Option):
    """An option that `--help` lists under a heading. Any other option comes first, under `MAIN`."""

    def __init__(self, *arguments: Any, heading: str, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.heading = heading


def sections(ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
    """The usage and help of each option of the context's command, by heading."""
    found = defaultdict(list)
    for option in ctx.command.get_params(ctx):
        if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
            found[getattr(option, "heading", GENERAL if "--help" in option.opts else MAIN)].append(record)
    places = {MAIN: -1, WORKERS: 1, GENERAL: 2}
    return {heading: found[heading] for heading in sorted(found, key=lambda name: places.get(name, 0))}


class _Sectioned(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, records in sections(ctx).items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)


def with_sections(command: click.Command) -> click.Command:
    """The same command, with its help in sections and its whole first sentence in the list of commands."""
    kept = ("name", "context_settings", "callback", "params", "help", "epilog", "no_args_is_help")
    return _Sectioned(
        **{name: getattr(command, name) for name in kept}, short_help=command.get_short_help_str(limit=200)
    )
