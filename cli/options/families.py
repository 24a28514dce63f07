"""Options of the methods for model families and uncertain covariances."""

from mme.cli.options.common import group

options = group()
