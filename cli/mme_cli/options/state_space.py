"""Options of the state-space mimic and its methods."""

import click

from mme_cli.options.common import group

fit_options = group(
    click.option(
        "--forcing",
        metavar="FILE",
        help="state-space: forcing by year, for the energy-balance trend.  [default: a local linear trend]",
    ),
    click.option(
        "--priors",
        metavar="scaled|uk|FILE",
        help="state-space: priors that follow the data, the UK report's, or your own.  [default: scaled]",
    ),
    click.option(
        "--design",
        metavar="NAME",
        help="state-space: exchangeable, gcm-rcm, or observations alone.  [default: from the models' labels]",
    ),
    click.option(
        "--interactions", is_flag=True, default=None, help="state-space: an effect for each GCM-RCM pair."
    ),
    click.option(
        "--initial-mean",
        type=float,
        help="state-space: prior mean of the real trend at the start.  [default: from the observations]",
    ),
    click.option(
        "--log-scale", is_flag=True, default=None, help="state-space: fit the logarithm, for precipitation."
    ),
)
project_options = group(
    click.option(
        "--laplace",
        is_flag=True,
        default=None,
        help="shared-drift: normal draws of the parameters, without importance weights.",
    )
)
