"""Mimics that give each source a descriptor estimate for each period, and its covariance J."""

from dataclasses import dataclass

from mme.declaring import Mimic, Option, Options
from mme.mimics.kinds import CHANGES, DECADES, DESCRIPTORS
from mme.papers import CHANDLER, DEMETRIOU, SANSOM, TEBALDI


@dataclass(frozen=True)
class RegressionOptions(Options):
    ar1: bool = Option("AR(1) errors.").default(False)


MEAN = Mimic(
    name="mean",
    summary="the period mean",
    assumes="Each period is described by its mean.",
    module=f"{__name__}.mean",
    gives=(DESCRIPTORS, CHANGES),
    papers=(SANSOM,),
    checks=f"{__name__}.checking",
)
LINEAR = Mimic(
    name="linear",
    summary="mean, trend and log variance",
    assumes="Within each period the climate follows a straight line, with noise of constant variance.",
    options_class=RegressionOptions,
    module=f"{__name__}.linear",
    gives=MEAN.gives,
    papers=(DEMETRIOU,),
    checks=f"{__name__}.checking",
)
HARMONIC = Mimic(
    name="harmonic",
    summary="level, annual cycle, trend and log variance of monthly data",
    assumes="Within each period the months follow a straight line and one annual wave.",
    options_class=RegressionOptions,
    module=f"{__name__}.harmonic",
    gives=MEAN.gives,
    papers=(CHANDLER,),
    checks=f"{__name__}.checking",
)
DECADAL = Mimic(
    name="decadal",
    summary="decadal means",
    assumes="Each series is described by the means of its decades.",
    module=f"{__name__}.decadal",
    gives=(DECADES, *MEAN.gives),
    papers=(TEBALDI,),
    checks=f"{__name__}.checking",
)
