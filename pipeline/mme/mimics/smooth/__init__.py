"""The smooth mimic: a spline through all years, for the box and a covariate."""

from dataclasses import dataclass
from typing import Any

from mme.checks import Period, PeriodLike, check_positive, parse_period
from mme.declaring import Mimic, Option, Options
from mme.mimics.kinds import CHANGES, CURVES
from mme.papers import QASMI, RIBES


@dataclass(frozen=True)
class RecordOptions(Options):
    """For mimics that use the whole observed record."""

    covariate: Any = Option(
        "An ensemble of one area mean, usually global temperature, with its own observations.", "FILE"
    ).default(None)
    observed: PeriodLike | None = Option("The observed years to use.", "A-B", parse_period, "all").default(
        None
    )

    @property
    def observed_years(self) -> Period | None:
        return None if self.observed is None else parse_period("observed", self.observed)


@dataclass(frozen=True)
class SmoothOptions(RecordOptions):
    warming_level: float | None = Option(
        "In place of --future: when the covariate is this far above 1850-1900.", "X", check_positive
    ).default(None)
    share_with: Any = Option(
        "The ensemble of another scenario, to share one past and one constraint with.",
        "FILE",
        repeatable=True,
    ).default(())
    share_covariate: Any = Option("The covariate of such a scenario.", "FILE", repeatable=True).default(())


SMOOTH = Mimic(
    name="smooth",
    summary="a curve through all years, which learns from the whole observed record",
    assumes="Each series is a smooth curve, plus the volcanoes that the models share, plus weather that "
    "persists from year to year. The whole observed record counts, with that of any covariate.",
    papers=(RIBES, QASMI),
    options_class=SmoothOptions,
    module=f"{__name__}.job",
    checks=f"{__name__}.checking",
    gives=(CURVES, CHANGES),
    needs_level=False,
    implied_by=("covariate", "observed", "warming_level", "share_with"),
    replaces_future="warming_level",
)
