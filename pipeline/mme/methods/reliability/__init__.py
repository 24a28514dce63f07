"""Reliability ensemble averaging (Tebaldi and Smith 2009)."""

from dataclasses import dataclass, replace

from mme.checks import check_count
from mme.declaring import Method, Option
from mme.mimics.kinds import DECADES, DESCRIPTORS
from mme.sampling.options import DRAWS, SamplingOptions

_RELIABLE = "Models count for more if they are near the observations and near the other models' projections."
_CENTRED = "No error is common to all the models, so the interval narrows as models are added"
_PAPER = "(Tebaldi and Smith 2009)"


@dataclass(frozen=True)
class RegionsOptions(SamplingOptions):
    draws: int = DRAWS.default(2000)


@dataclass(frozen=True)
class BivariateOptions(RegionsOptions):
    elbow: int = Option("The trend may bend at the start of this year.", "YEAR", check_count).default(2000)


REA = Method(
    name="rea",
    summary="reliability ensemble averaging",
    assumes=f"{_RELIABLE} {_CENTRED} {_PAPER}.",
    options_class=SamplingOptions,
    takes={DESCRIPTORS: f"{__name__}.single"},
    least_models=5,
    costly=True,
)
REA_HIERARCHICAL = replace(
    REA,
    name="rea-hierarchical",
    summary="with a common prior",
    assumes=f"{_RELIABLE} Their reliabilities share one prior. {_CENTRED} {_PAPER}.",
    takes={DESCRIPTORS: f"{__name__}.hierarchical"},
)
REA_REGIONS = replace(
    REA,
    name="rea-regions",
    summary="all regions at once",
    assumes=f"{_RELIABLE} A model's reliability and biases are pooled over the regions {_PAPER}.",
    options_class=RegionsOptions,
    takes={DESCRIPTORS: f"{__name__}.regions.job"},
)
REA_BIVARIATE = Method(
    name="rea-bivariate",
    summary="tas and pr",
    assumes="Temperature and precipitation follow linked, piecewise linear trends that the models and "
    f"reality share; each model has a constant bias {_PAPER}.",
    options_class=BivariateOptions,
    takes={DECADES: f"{__name__}.bivariate.job"},
    fits=2,
    costly=True,
)
