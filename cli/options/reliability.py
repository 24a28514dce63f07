"""Options of the Tebaldi-Smith methods."""

from mme.cli.options.common import group

options = group()
