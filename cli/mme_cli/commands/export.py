"""`mme export`."""

import click

from mme_cli.options import common


@click.command("export")
@click.argument("file")
@click.option(
    "--by",
    metavar="place|year|model|method",
    help="What a row stands for.  [default: place, or method for a skill file]",
)
@common.group(common.output("table.csv"), common.quiet, common.config)
def command(file: str, by: str | None, output: str, quiet: bool) -> None:
    """Write a posterior, a budget or a skill file as a CSV table.

    \b
    Example:
      mme export posterior.nc -o table.csv
    """
    from mme.exports.table import export

    rows = export(file, output, by)
    if not quiet:
        click.echo(f"{output}: {rows:,} row(s)")
