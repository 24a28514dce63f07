"""Options that methods in several folders take."""

from mme.checks import check_positive
from mme.declaring import Option

KAPPA = Option("How much further than a model reality may lie.", check=check_positive, unset="1")
