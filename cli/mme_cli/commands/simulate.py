"""`mme simulate`."""

from functools import partial
from typing import Any

import click

from mme_cli.options import areas, common
from mme_cli.steps import run_step


@click.command("simulate")
@click.argument("posterior")
@click.option("--draws", type=int, default=100, show_default=True, help="Series to draw in each box.")
@click.option(
    "--period",
    type=click.Choice(["future", "historical", "all"]),
    default="future",
    show_default=True,
    help="Years to simulate. all is both periods, or every year of a state-space trend.",
)
@areas.options
@common.output("simulation.nc")
@common.group(common.seed, common.workers, common.chunk, common.quiet, common.config)
def command(posterior: str, **options: Any) -> None:
    """Draw series from a posterior, for impact studies.

    An output that ends in .csv is a table. From the default method each draw is one world across all
    boxes, so it can give area means.

    \b
    Examples:
      mme simulate posterior.nc --draws 200 -o simulation.nc
      mme simulate posterior.nc --regions catchments.geojson -o catchments.csv
    """
    from mme.execution.settings import Execution
    from mme.formats.paths import check_writable
    from mme.impacts.simulation import SimulateSettings, describe_simulation, run_simulate
    from mme.impacts.table import MOST_ROWS, write_series
    from mme.worlds.choosing import AreaChoice

    area = AreaChoice(*(options[name] for name in ("domain", "average", "regions", "mask")))
    settings = SimulateSettings(options["draws"], options["period"], options["seed"], area)
    work, output = partial(run_simulate, posterior, settings), options["output"]
    if not output.lower().endswith(".csv"):
        run_step(options, [posterior], lambda: work, describe_simulation)
        return
    where = {name: options[name] for name in ("workers", "scheduler", "chunk", "quiet")}
    execution = Execution(**where, cluster=click.get_current_context().meta.get("cluster", {}))
    check_writable(output, (posterior,))
    simulation = work(execution, MOST_ROWS)
    write_series(simulation, output)
    if not execution.quiet:
        simulation.encoding["given_as"] = output
        click.echo(describe_simulation(simulation))
