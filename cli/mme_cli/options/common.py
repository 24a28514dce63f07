"""Options for the output, the config file and where work runs."""

import os
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from mme.errors import MmeError
from mme_cli.helping import GENERAL, WORKERS, HeadedOption

Decorator = Callable[[Any], Any]

_general = partial(click.option, cls=HeadedOption, heading=GENERAL)
_of_workers = partial(click.option, cls=HeadedOption, heading=WORKERS)


def group(*decorators: Decorator) -> Decorator:
    """Several options as one decorator."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def output(default: str) -> Decorator:
    return click.option(
        "-o", "--output", metavar="FILE", default=default, show_default=True, help="File to write."
    )


def _read_config(ctx: click.Context, _: click.Parameter, path: str | None) -> None:
    """Take defaults from the command's table; the command line overrides them."""
    from mme_cli.main import COMMANDS

    if path is None:
        return
    try:
        tables = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise MmeError(f"Cannot read the config file {path}: {getattr(error, 'strerror', error)}.") from None
    for name, table in tables.items():
        if name not in (*COMMANDS, "cluster") or not isinstance(table, dict):
            raise MmeError(
                f"{path}: put {name!r} under a table named after a command, such as [fit], or [cluster]."
            )
    known = [one for one in ctx.command.params if one.expose_value]
    command = str(ctx.command.name)
    options = [one for one in known if isinstance(one, click.Option) or command == "run"]
    by_flag = {flag.lstrip("-"): option for option in options for flag in option.opts}
    # A study takes the options of its steps, but not the names of their files.
    given = {
        key: (name, value)
        for name in (("ingest", "fit", "project", command) if command == "run" else (command,))
        for key, value in tables.get(name, {}).items()
        if name == command or key not in ("o", "output")
    }
    defaults: dict[str, Any] = {}
    for key, (name, value) in given.items():
        option = by_flag.get(key.replace("_", "-"))
        if option is None:
            raise MmeError(f"{path}: [{name}] has no option {key!r}. See `mme {command} --help`.")
        if option.multiple or option.nargs == -1:
            value = value if isinstance(value, list) else [value]
        elif isinstance(value, list):
            value = ("-" if option.metavar == "A-B" else ",").join(map(str, value))
        defaults[str(option.name)] = value
    ctx.default_map = defaults
    ctx.meta.update(cluster=tables.get("cluster", {}), config=path)


def _hush(ctx: click.Context, _: click.Parameter, quiet: bool) -> bool:
    """Kernels, in this process or a worker's, learn of it from the environment."""
    if quiet and "MME_QUIET" not in os.environ:
        os.environ["MME_QUIET"] = "1"
        ctx.call_on_close(lambda: os.environ.pop("MME_QUIET"))
    return quiet


config = _general(
    "--config",
    metavar="FILE",
    is_eager=True,
    expose_value=False,
    callback=_read_config,
    help="TOML file of options, with a table per command.",
)
quiet = _general("-q", "--quiet", is_flag=True, callback=_hush, help="Print only warnings and errors.")
seed = _general("--seed", type=int, default=0, show_default=True, help="Seed of all random numbers.")
workers = group(
    _of_workers("--workers", type=int, help="Parallel workers.  [default: the cores this job may use]"),
    _of_workers(
        "--scheduler",
        metavar="NAME|ADDRESS|FILE",
        help="threads, processes or synchronous; slurm, pbs, sge or lsf; or a running Dask scheduler.",
    ),
)
cache = _of_workers("--cache", metavar="FOLDER", help="Keep finished work here, for later commands to reuse.")
chunk = _of_workers(
    "--chunk", type=int, metavar="BOXES", help="Boxes in a tile. Results do not depend on it."
)
shard = _of_workers("--shard", metavar="I/N", help="Do part I of N (from 1), for `mme merge` to join.")
