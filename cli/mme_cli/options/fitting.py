"""The options of `fit`, which `validate` shares."""

import click

from mme.mimics.registry import MIMICS
from mme_cli.options.common import Decorator, group
from mme_cli.options.declared import options_of


def options(but: tuple[str, ...] = ()) -> Decorator:
    return group(
        click.option(
            "--mimic",
            type=click.Choice(list(MIMICS)),
            help="What to fit.  [default: linear; mean for period means; harmonic for monthly data]",
        ),
        click.option(
            "--historical", metavar="A-B", help="Years to compare with.  [default: the last 30 observed]"
        ),
        click.option("--future", metavar="A-B", help="Years to project.  [default: the last 30 up to 2100]"),
        click.option(
            "--bounds",
            metavar="LOW,HIGH",
            help="The variable's possible range: 0,100, or 0, with one side open, or none.  "
            "[default: from its name and units]",
        ),
        options_of(MIMICS.values(), but),
    )
