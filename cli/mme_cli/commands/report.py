"""`mme report`."""

from typing import Any

import click

from mme_cli.options import common, showing


@click.command("report")
@common.group(showing.files, showing.at, showing.title, common.output("report.html"))
@common.group(common.quiet, common.config)
def command(files: tuple[str, ...], quiet: bool, **options: Any) -> None:
    """Write one self-contained HTML page about any mix of our files.

    \b
    Example:
      mme report ensemble.nc fit.nc posterior.nc skill.nc -o report.html
    """
    from mme.reports.api import report

    report(*files, **options)
    if not quiet:
        click.echo(f"{options['output']}: open it in a browser")
