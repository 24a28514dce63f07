"""Options of the sampled methods."""

import click

from mme_cli.options.common import group

options = group(
    click.option("--draws", type=int, help="Sampled methods: draws to keep in each box, over all chains."),
    click.option("--chains", type=int, help="Sampled methods: chains in each box.  [default: 4]"),
    click.option(
        "--max-draws",
        type=int,
        help="Sampled methods: flag a box that has not converged by then.  [default: 64 times --draws]",
    ),
    click.option(
        "--save-draws", is_flag=True, default=None, help="Sampled methods: write the draws, as NAME_draws."
    ),
    click.option("--kappa-discrepancy", type=float, help="emergent: --kappa for the expected climate alone."),
    click.option("--kappa-variability", type=float, help="emergent: --kappa for natural variability alone."),
    click.option("--kappa-obs", type=float, help="emergent: --kappa for the observed products alone."),
    click.option("--obs-sd", type=float, help="emergent: error that all products share.  [default: 0]"),
    click.option(
        "--fixed-slope", is_flag=True, default=None, help="emergent: fix the slope at 1: no constraint."
    ),
)
