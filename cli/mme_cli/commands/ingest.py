"""`mme ingest`."""

from functools import partial
from typing import Any

import click

from mme_cli.options import common, space
from mme_cli.steps import run_step


@click.command("ingest")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option(
    "--obs", metavar="PATH", multiple=True, help="Observations: a file, glob or folder. Repeatable."
)
@click.option("--var", metavar="NAME", help="Variable, such as tas or pr.  [default: the only one]")
@click.option("--obs-var", metavar="NAME", help="Its name in the observations, if that is unusual.")
@click.option("--scenario", metavar="NAME", help="Such as rcp45 or SSP5-8.5.  [default: the only one]")
@click.option(
    "--season",
    metavar="NAME",
    help="annual, monthly, a month, or initials such as DJF.  [default: annual, or what the files hold]",
)
@click.option("--years", metavar="A-B", help="Years to keep.  [default: all]")
@space.options
@click.option(
    "--models", metavar="A,B", multiple=True, help="Keep only these: names, patterns or MODEL/MEMBER."
)
@click.option("--exclude", metavar="A,B", multiple=True, help="Leave out these, written in the same way.")
@click.option(
    "--families", metavar="FILE|auto", help="Table of families; auto takes institutes or driving GCMs."
)
@click.option(
    "--units",
    metavar="[WHO=]UNITS",
    multiple=True,
    help="Units, where files give none or false ones. WHO is obs, models, a model or a file. Repeatable.",
)
@click.option(
    "--fill-value", metavar="NUMBER", multiple=True, help="An undeclared mark of missing data. Repeatable."
)
@click.option(
    "--select", metavar="DIM=VALUE", multiple=True, help="Take one value of an extra dimension. Repeatable."
)
@click.option("--obs-climatology", metavar="FILE|NUMBER", help="Add this to observed anomalies.")
@click.option("--skip-bad", is_flag=True, help="Leave out faulty files and record them, instead of stopping.")
@common.output("ensemble.nc")
@common.group(common.workers, common.cache, common.quiet, common.config)
def command(paths: tuple[str, ...], **options: Any) -> None:
    """Put model runs and observations on one grid and one time axis.

    Each PATH is a NetCDF file, a CSV table, a glob or a folder.

    \b
    Example:
      mme ingest cmip5/ --obs reanalyses/ --var tas --scenario rcp45 --season DJF --domain arctic
    """
    from mme.preprocess.read.head_start import start_readers

    options["scheduler"] = start_readers(paths, options["season"], options["workers"], options["scheduler"])

    from mme.formats.describe import describe_file
    from mme.preprocess.assemble.build import run_ingest
    from mme.preprocess.read.discover import refuse_replacing
    from mme.preprocess.settings import IngestSettings

    refuse_replacing(options["output"], [*paths, *options["obs"]])
    others = [options[name] for name in ("families", "obs_climatology", "grid", "regions", "mask")]
    inputs = [*paths, *options["obs"], *options["regrid_weights"], *filter(None, others)]
    run_step(
        options, inputs, lambda: partial(run_ingest, paths, IngestSettings.parse(**options)), describe_file
    )
