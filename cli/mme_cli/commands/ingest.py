"""`mme ingest`."""

from functools import partial
from typing import Any

import click

from mme.preprocess.settings import OPTIONS, IngestSettings
from mme_cli.options import common
from mme_cli.options.declared import options_from
from mme_cli.startup import NEVER_USED, start_without
from mme_cli.steps import run_step


@click.command("ingest")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@options_from(OPTIONS)
@common.output("ensemble.nc")
@common.group(common.workers, common.shard, common.cache, common.quiet, common.config)
def command(paths: tuple[str, ...], **options: Any) -> None:
    """Put model runs and observations on one grid and one time axis.

    Each PATH is a NetCDF file, a Zarr store, a CSV table, a glob or a folder.

    \b
    Example:
      mme ingest cmip5/ --obs reanalyses/ --var tas --scenario rcp45 --season DJF --domain arctic
    """
    # xclim and xESMF need the packages that the rest can spare.
    extras = options["index"] or options["regridder"] == "xesmf"
    start_without(options, ("pyarrow",) if extras else (*NEVER_USED, "dask"))

    from mme.formats.describe import describe_file
    from mme.preprocess.assemble.build import run_ingest
    from mme.preprocess.read.discover import refuse_replacing

    refuse_replacing(options["output"], [*paths, *options["obs"]])
    others = [options[name] for name in ("families", "obs_climatology", "grid", "regions", "mask")]
    inputs = [*paths, *options["obs"], *options["regrid_weights"], *filter(None, others)]
    run_step(
        options, inputs, lambda: partial(run_ingest, paths, IngestSettings.parse(**options)), describe_file
    )
