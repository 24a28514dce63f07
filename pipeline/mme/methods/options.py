"""Options that methods in several folders take."""

from dataclasses import dataclass

from mme.checks import check_not_negative, check_positive
from mme.declaring import Option, Options

KAPPA = Option(
    "How many times further than a model reality may lie from the models' centre.",
    check=check_positive,
    unset="1",
)
OBS_SD = Option(
    "Standard deviation of an error that all observed products share, in the variable's units.",
    check=check_not_negative,
)
COUNT_MODELS = Option("Count relatives as whole models, which can be overconfident.")


@dataclass(frozen=True)
class ObservingOptions(Options):
    """The base for every method that uses observations."""

    obs_sd: float = OBS_SD.default(0.0)
