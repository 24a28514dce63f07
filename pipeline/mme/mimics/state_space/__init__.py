"""The state-space mimic (Chandler, Barnes & Brierley 2023, section 4)."""

from dataclasses import dataclass
from functools import partial
from os import PathLike

from mme.checks import check_choice, check_file_name, check_number
from mme.declaring import Mimic, Option, Options
from mme.errors import MmeError
from mme.mimics.kinds import CHANGES, TRENDS
from mme.papers import BARNES

_DESIGNS = ("exchangeable", "gcm-rcm", "observations")


@dataclass(frozen=True)
class StateSpaceOptions(Options):
    forcing: str | PathLike[str] | None = Option(
        "Forcing in W m-2 by year, for the energy-balance trend.",
        "FILE",
        check_file_name,
        "a local linear trend",
    ).default(None)
    priors: str | PathLike[str] = Option(
        "Priors that follow the data, the UK report's, or your own.", "scaled|uk|FILE", check_file_name
    ).default("scaled")
    design: str | None = Option(
        "exchangeable: an effect for each model. gcm-rcm: one for each GCM and each RCM. "
        "observations: those alone, for shared-drift.",
        "NAME",
        partial(check_choice, choices=_DESIGNS),
        "gcm-rcm if every model has both labels, with several of each",
    ).default(None)
    interactions: bool = Option("An effect for each GCM-RCM pair.").default(False)
    initial_mean: float | None = Option(
        "Prior mean of the real trend in the year before the first.",
        unset="that of the first 20 observed years",
    ).default(None)
    log_scale: bool = Option("Fit the logarithm, for precipitation.").default(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial_mean is not None:
            check_number("initial_mean", self.initial_mean, above=0 if self.log_scale else None)
        if self.interactions and self.design not in (None, "gcm-rcm"):
            raise MmeError(f"--interactions needs --design gcm-rcm, not {self.design}.")


STATE_SPACE = Mimic(
    name="state-space",
    summary="a smooth trend through all years",
    assumes="Each series is a smooth trend plus independent yearly noise.",
    options_class=StateSpaceOptions,
    module=f"{__name__}.job",
    gives=(TRENDS, CHANGES),
    costly=True,
    papers=(BARNES,),
)
