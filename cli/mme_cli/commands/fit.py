"""`mme fit`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from mme.mimics.registry import MIMICS
from mme_cli.options import common, fitting
from mme_cli.options.declared import catalogue
from mme_cli.startup import start_lightly
from mme_cli.steps import run_step

if TYPE_CHECKING:
    import xarray as xr


@click.command("fit", epilog=catalogue("Mimics", MIMICS.values()))
@click.argument("ensemble")
@fitting.options()
@common.output("fit.nc")
@common.group(
    common.seed, common.workers, common.chunk, common.shard, common.cache, common.quiet, common.config
)
def command(ensemble: str, **options: Any) -> None:
    """Fit a mimic to each model and to the observations in each box.

    \b
    Example:
      mme fit ensemble.nc --covariate global.nc --historical 1995-2014 --future 2081-2100 -o fit.nc
    """
    start_lightly(options, [ensemble])
    from mme.formats.describe import describe_file
    from mme.mimics.api import FitSettings, run_fit

    def summarise(fit: "xr.Dataset") -> str:
        advice = "\n--mimic smooth learns from the whole observed record, and is usually the better choice."
        return describe_file(fit) + advice * (options["mimic"] is None and fit.attrs["mimic"] == "linear")

    run_step(options, [ensemble], lambda: partial(run_fit, ensemble, FitSettings.parse(**options)), summarise)
