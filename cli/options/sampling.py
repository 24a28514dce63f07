"""Options of the sampled methods."""

import click

from mme.cli.options.common import group

options = group(
    click.option("--draws", type=int, help="Sampled methods: draws to keep in each box, over all chains."),
    click.option("--chains", type=int, help="Sampled methods: chains in each box.  [default: 4]"),
    click.option(
        "--max-draws",
        type=int,
        help="Sampled methods: flag a box that has not converged by then.  [default: 64 times --draws]",
    ),
    click.option(
        "--save-draws", is_flag=True, default=None, help="Sampled methods: write the draws, as NAME_draws."
    ),
)
