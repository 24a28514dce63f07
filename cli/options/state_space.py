"""Options of the state-space mimic and its methods."""

from mme.cli.options.common import group

fit_options = group()
project_options = group()
