"""Reliability ensemble averaging (Tebaldi and Smith 2009)."""

from dataclasses import dataclass, replace

from mme.checks import check_count
from mme.declaring import Method, Option, Overconfidence
from mme.methods.options import ObservingOptions
from mme.mimics.kinds import DECADES, DESCRIPTORS
from mme.papers import TEBALDI
from mme.sampling.options import DRAWS, SamplingOptions

_RELIABLE = "Models count for more if they are near the observations and near the other models' projections."
_CENTRED = "No error is common to all the models, so the interval narrows as models are added"
_NARROW = Overconfidence("a fifth to a half of the changes")


@dataclass(frozen=True)
class ReliabilityOptions(SamplingOptions, ObservingOptions):
    pass


@dataclass(frozen=True)
class RegionsOptions(ReliabilityOptions):
    draws: int = DRAWS.default(2000)


@dataclass(frozen=True)
class BivariateOptions(RegionsOptions):
    elbow: int = Option("The trend may bend at the start of this year.", "YEAR", check_count).default(2000)


REA = Method(
    name="rea",
    summary="reliability ensemble averaging",
    assumes=f"{_RELIABLE} {_CENTRED}.",
    options_class=ReliabilityOptions,
    takes={DESCRIPTORS: f"{__name__}.single"},
    least_models=5,
    costly=True,
    papers=(TEBALDI,),
    overconfident=_NARROW,
)
REA_HIERARCHICAL = replace(
    REA,
    name="rea-hierarchical",
    summary="with a common prior",
    assumes=f"{_RELIABLE} Their reliabilities share one prior. {_CENTRED}.",
    takes={DESCRIPTORS: f"{__name__}.hierarchical"},
)
REA_REGIONS = replace(
    REA,
    name="rea-regions",
    summary="all regions at once",
    assumes=f"{_RELIABLE} A model's reliability and biases are pooled over the regions.",
    options_class=RegionsOptions,
    takes={DESCRIPTORS: f"{__name__}.regions.job"},
)
REA_BIVARIATE = Method(
    name="rea-bivariate",
    summary="tas and pr",
    assumes="Temperature and precipitation follow linked, piecewise linear trends that the models and "
    "reality share; each model has a constant bias.",
    options_class=BivariateOptions,
    takes={DECADES: f"{__name__}.bivariate.job"},
    fits=2,
    costly=True,
    papers=(TEBALDI,),
    overconfident=_NARROW,
)
