"""Reality as one more model."""

from dataclasses import dataclass
from functools import partial

from mme.checks import check_number
from mme.declaring import Method, Option
from mme.methods.options import COUNT_MODELS, KAPPA, ObservingOptions
from mme.mimics.kinds import CURVES, DESCRIPTORS, EXTREMES, TRENDS
from mme.papers import SANSOM


@dataclass(frozen=True)
class CoexchangeableOptions(ObservingOptions):
    kappa: float = KAPPA.default(1.0)
    count_models: bool = COUNT_MODELS.default(False)


@dataclass(frozen=True)
class NeighbourhoodOptions(CoexchangeableOptions):
    radius: float = Option("Width of the pattern.", "KM", partial(check_number, least=1)).default(800.0)


COEXCHANGEABLE = Method(
    name="coexchangeable",
    summary="reality is like one more model",
    assumes="Reality is like one more model, with the models' spread multiplied by kappa. Any link between "
    "past climate and change across the models holds for reality too. A family counts as one "
    "model, and a link that the families cannot support fades away.",
    options_class=CoexchangeableOptions,
    takes={
        DESCRIPTORS: f"{__name__}.periods",
        TRENDS: f"{__name__}.trends",
        CURVES: "mme.methods.curves.job",
        EXTREMES: "mme.methods.extremes.job",
    },
    papers=(SANSOM,),
)
NEIGHBOURHOOD = Method(
    name="neighbourhood",
    summary="constrained by the pattern around a box",
    assumes="Reality is like one more model, and models with alike historical patterns around a box change "
    "alike in it. A family counts as one model.",
    options_class=NeighbourhoodOptions,
    takes={DESCRIPTORS: f"{__name__}.neighbourhood"},
    papers=(SANSOM,),
)
