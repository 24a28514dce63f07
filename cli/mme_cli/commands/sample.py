"""`mme sample`."""

import shlex
from typing import Any

import click

from mme_cli.options import common


@click.command("sample")
@click.argument("directory", metavar="DIR")
@click.option(
    "--domain",
    type=click.Choice(["arctic", "uk", "global"]),
    default="arctic",
    show_default=True,
    help="Where.",
)
@click.option(
    "--design",
    type=click.Choice(["families", "gcm-rcm"]),
    help="Related models, or regional models driven by global ones.  [default: families]",
)
@click.option("--models", type=int, help="Models, or GCM-RCM pairs.  [default: 12]")
@click.option("--runs", type=int, help="The most runs of one model.  [default: 3; uk 1]")
@click.option("--years", metavar="A-B", help="Years simulated.  [default: 1960-2099; uk 1980-2080]")
@click.option(
    "--resolution",
    type=float,
    help="Box size of the results, in degrees (km for uk).  [default: 2.5; global 5; uk 12]",
)
@click.option("--variables", metavar="NAMES", help="tas, pr or both.  [default: tas,pr]")
@click.option(
    "--shared-bias", type=float, help="Size of the bias that all models share; 0 for none.  [default: 1]"
)
@click.option(
    "--daily",
    is_flag=True,
    help="Daily files, for extremes. The defaults become tas, one run, and boxes of 15 (global 30; uk 120).",
)
@click.option("--compression", type=int, metavar="0-9", help="Deflate level of the files.  [default: 0]")
@common.group(common.seed, common.quiet, common.config)
def command(directory: str, **options: Any) -> None:
    """Write a synthetic archive with a known truth, and a Makefile that runs on it.

    \b
    Example:
      mme sample sample
      make -C sample
    """
    from mme.synthetic.api import sample

    folder = sample(directory, **options)
    if not options["quiet"]:
        files = [path for name in ("models", "observations") for path in (folder / name).rglob("*.nc")]
        megabytes = sum(path.stat().st_size for path in files) / 1e6
        click.echo(
            f"Wrote a synthetic archive of {len(files)} files ({megabytes:,.0f} MB) to {folder}.\n"
            f"Its true climate is in truth.nc. Run every step with: make -C {shlex.quote(str(folder))}"
        )
