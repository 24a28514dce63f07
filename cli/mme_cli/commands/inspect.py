"""`mme inspect`."""

import json
from typing import Any

import click

from mme_cli.options import common


@click.command("inspect")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--var", metavar="NAME", help="Look at one variable only.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with an entry for each run.")
@common.group(common.workers, common.quiet, common.config)
def command(paths: tuple[str, ...], var: str | None, as_json: bool, **where: Any) -> None:
    """Say what an archive, or a file that mme wrote, holds and what is wrong with it.

    \b
    Example:
      mme inspect cmip5/ --var tas
    """
    from mme.execution.settings import Execution
    from mme.preprocess.survey import survey, survey_text

    found = survey(
        paths, var, Execution(**where, cluster=click.get_current_context().meta.get("cluster", {}))
    )
    text = json.dumps(found, indent=2) if as_json else survey_text(found)
    click.echo(text.encode(errors="backslashreplace").decode())
