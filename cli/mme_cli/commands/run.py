"""`mme run`."""

from copy import copy
from pathlib import Path
from typing import Any

import click

from mme.study import GLOBAL, NONE, RECORD, SET_BY_RUN, VALIDATION_BOXES
from mme_cli.commands import fit, ingest, project
from mme_cli.helping import MAIN
from mme_cli.options import common, showing
from mme_cli.steps import take_execution

_STEPS = (ingest.command, fit.command, project.command)


@click.command("run")
@click.argument("paths", metavar="PATH...", nargs=-1)
@click.option(
    "-o",
    "--output",
    metavar="FOLDER",
    help="Folder to write.  [default: study; or that of a study's --config]",
)
@click.option(
    "--scenario", metavar="NAME", multiple=True, help="Such as ssp245. Repeatable.  [default: the only one]"
)
@click.option(
    "--mimic",
    metavar="NAME",
    help="What to fit.  [default: smooth for yearly series; gev with --return-period; else as for fit]",
)
@click.option(
    "--covariate",
    metavar=f"{GLOBAL}|{NONE}|FILE",
    multiple=True,
    help=f"A file for each scenario, as for fit.  [default: {GLOBAL}, where the files cover the globe]",
)
@click.option(
    "--families",
    metavar=f"FILE|cmip|auto|{NONE}",
    help="As for ingest.  [default: cmip, if that knows most models; else auto]",
)
@click.option(
    "--validation-boxes",
    type=int,
    metavar="N",
    help=f"Validate on this many boxes at most; 0 skips it.  [default: {VALIDATION_BOXES}]",
)
@common.group(showing.at, showing.title)
def command(paths: tuple[str, ...], output: str | None, **options: Any) -> None:
    """Go from an archive to a report, redoing only what has changed.

    \b
    Example:
      mme run cmip6/ --obs era5/ --var tas --scenario ssp245 --scenario ssp585 --domain arctic -o study
    """
    from mme.study.api import run_study
    from mme.study.journal import WORK
    from mme.study.settings import StudySettings

    config = Path(click.get_current_context().meta.get("config", ""))
    repeated = config.name == RECORD and config.with_name(WORK).is_dir()
    folder, execution = Path(output or (config.parent if repeated else "study")), take_execution(options)
    run_study(StudySettings.parse(paths, **options), folder, execution)


for step in _STEPS:
    taken = {"shard", *SET_BY_RUN, *(option.name for option in command.params)}
    for option in step.params:
        if isinstance(option, click.Option) and option.name not in taken:
            command.params.append(option := copy(option))
            if getattr(option, "heading", MAIN) == MAIN:
                option.heading = f"For {step.name}"  # type: ignore[attr-defined]
