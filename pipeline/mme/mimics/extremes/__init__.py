"""The gev mimic: yearly maxima or minima, whose law moves with a smooth covariate."""

from dataclasses import dataclass

from mme.declaring import Mimic, Option
from mme.mimics.kinds import EXTREMES
from mme.mimics.smooth import RecordOptions
from mme.papers import ROBIN


@dataclass(frozen=True)
class ExtremeOptions(RecordOptions):
    extremes: str | None = Option(
        "Which extremes the values are.", unset="from the statistic, name or skew", choices=("max", "min")
    ).default(None)
    constant_scale: bool = Option("Let only the location move with the covariate.").default(False)
    trust_level: bool = Option("Take the models' level as evidence of the real one.").default(False)


GEV = Mimic(
    name="gev",
    summary="yearly maxima or minima, for return levels",
    assumes="Each year's extreme is an independent draw from a generalised extreme-value law. Its location "
    "and log scale follow a smooth covariate, and its shape is constant. The whole observed record counts.",
    papers=(ROBIN,),
    options_class=ExtremeOptions,
    costly=True,
    module=f"{__name__}.job",
    gives=(EXTREMES,),
    needs_level=False,
    implied_by=("extremes", "constant_scale", "trust_level"),
)
