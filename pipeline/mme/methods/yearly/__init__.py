"""Methods on the state-space mimic, which give the climate of each year."""

from dataclasses import dataclass

from mme.checks import check_count
from mme.declaring import Method, Option, Overconfidence
from mme.errors import MmeError
from mme.methods.discrepancy import SHARED
from mme.methods.options import COUNT_MODELS, ObservingOptions
from mme.mimics.kinds import TRENDS
from mme.papers import BARNES
from mme.sampling.options import DRAWS

_LEAST_DRAWS = 100


@dataclass(frozen=True)
class DriftOptions(ObservingOptions):
    draws: int = DRAWS.default(1000)
    laplace: bool = Option("Normal draws of the parameters, without importance weights.").default(False)
    count_models: bool = COUNT_MODELS.default(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("draws", self.draws, least=0)
        if 0 < self.draws < _LEAST_DRAWS:
            raise MmeError(
                f"--draws must be 0, to stay at the mode, or at least {_LEAST_DRAWS}, not {self.draws}."
            )


SHARED_DRIFT = Method(
    name="shared-drift",
    summary="a state-space ensemble",
    assumes=f"{SHARED} That, and each model's own, drift smoothly with time.",
    options_class=DriftOptions,
    takes={TRENDS: f"{__name__}.shared_drift"},
    least_models=0,
    costly=True,
    papers=(BARNES,),
    overconfident=Overconfidence("a third to three quarters of the changes"),
)
