"""The `mme` command: its subcommands, and how errors and warnings reach the user."""

import gc
import os
import shlex
import signal
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from mme.errors import MmeError, MmeWarning
from mme.version import VERSION
from mme_cli.helping import with_sections
from mme_cli.startup import OWN_PROCESS

COMMANDS = (
    "run",
    "ingest",
    "fit",
    "project",
    "compare",
    "validate",
    "sensitivity",
    "inspect",
    "plot",
    "report",
    "export",
    "simulate",
    "budget",
    "sample",
    "merge",
)
"""Each is the ``command`` of the module of its name."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return with_sections(import_module(f"mme_cli.commands.{cmd_name}").command)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command_line"] = shlex.join(["mme", *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            show = warnings.showwarning

            def show_plainly(
                message: Warning | str, category: type[Warning], *where: Any, **more: Any
            ) -> None:
                if issubclass(category, MmeWarning):
                    click.echo(f"Warning: {message}", err=True)
                else:
                    show(message, category, *where, **more)

            warnings.showwarning = show_plainly
            warnings.simplefilter("always", MmeWarning)
            try:
                return super().invoke(ctx)
            except MmeError as error:
                raise click.ClickException(str(error)) from None
            except BrokenPipeError:
                raise
            except OSError as error:
                where = f"{error.filename}: " if error.filename else ""
                raise click.ClickException(f"{where}{error.strerror or error}") from None
            except MemoryError:
                raise click.ClickException(
                    "Out of memory. Use fewer --workers or a smaller --chunk."
                ) from None


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(VERSION, prog_name="mme")
def cli() -> None:
    """Turn climate-model output and observations into a distribution for the real future climate.

    \b
    Example:
      mme run models/ --obs observations/ --var tas --season DJF --domain arctic -o study
    """


def main() -> None:
    # Workers share the cores, so each gets one BLAS thread. This must precede numpy's import.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # A batch system's time limit arrives as SIGTERM; leaving by exception removes temporary files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Imports make many objects that live to the end; collecting among them is a tenth of a short command.
    gc.set_threshold(100_000)
    try:
        cli(prog_name="mme", obj=OWN_PROCESS)
    finally:
        gc.freeze()
