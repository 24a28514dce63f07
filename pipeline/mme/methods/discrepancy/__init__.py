"""Chandler's shared discrepancy, with estimates plugged in."""

from dataclasses import dataclass
from os import PathLike

from mme.checks import PeriodLike, check_not_negative, parse_period
from mme.declaring import Method, Option, Overconfidence
from mme.errors import MmeError
from mme.methods.options import KAPPA, ObservingOptions
from mme.mimics.kinds import DESCRIPTORS
from mme.papers import CHANDLER, DEMETRIOU

SHARED = (
    "The models scatter about a consensus that differs from reality by a discrepancy which they all share."
)
FROM_EARLIER_PAIRS = Overconfidence(
    "half to three quarters of the changes, when it learnt from earlier periods as here",
    "Give --kappa 1",
    only_with="earlier_pairs",
)
_K = Option("Variance of the discrepancy's change, over its historical one.", check=check_not_negative)
_PRIOR = Option("Prior for the real climate.", "flat|thesis|FILE")


@dataclass(frozen=True)
class PoorMansOptions(ObservingOptions):
    K: float = _K.default(1.0)
    prior: str | PathLike[str] = _PRIOR.default("flat")
    subsets: str | PathLike[str] | None = Option(
        "Table of models and subsets with their own C.", "FILE"
    ).default(None)


@dataclass(frozen=True)
class RevisedOptions(ObservingOptions):
    centred: bool = Option("Centre the earlier discrepancies, as Demetriou.").default(False)
    earlier: PeriodLike | None = Option(
        "First years of the earlier pairs of periods to learn from.", "A-B", parse_period
    ).default(None)
    prior: str | PathLike[str] = _PRIOR.default("flat")

    @property
    def asks_for_earlier(self) -> bool:
        return self.centred or self.earlier is not None


@dataclass(frozen=True)
class ScaleOptions(RevisedOptions):
    kappa: float | None = KAPPA.default(None)


@dataclass(frozen=True)
class GroupedOptions(ScaleOptions):
    K: float | None = _K.default(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.K is not None and (self.kappa is not None or self.asks_for_earlier):
            raise MmeError(
                "grouped takes the discrepancy from one source: give -K without --kappa, --centred "
                "and --earlier, or leave it out."
            )


POOR_MANS = Method(
    name="poor-mans",
    summary="Chandler's plug-in posterior",
    assumes=f"{SHARED} Its size comes from the historical period, and K scales it for the change. Estimated "
    "covariances are treated as known.",
    options_class=PoorMansOptions,
    takes={DESCRIPTORS: f"{__name__}.poor_mans"},
    least_models=2,
    papers=(CHANDLER,),
    overconfident=Overconfidence("as few as two thirds of the changes with -K 1, and a third with -K 0"),
)
REVISED = Method(
    name="revised",
    summary="the same, with a discrepancy from earlier periods",
    assumes=f"{SHARED} It is as large in future as between earlier pairs of periods.",
    options_class=RevisedOptions,
    takes={DESCRIPTORS: f"{__name__}.revised"},
    least_models=2,
    papers=(CHANDLER, DEMETRIOU),
    overconfident=Overconfidence("about half of the changes"),
)
GROUPED = Method(
    name="grouped",
    summary="nested families of models",
    assumes=f"{SHARED} Models of one family share a further error, so a large family does not count as many "
    "independent models.",
    options_class=GroupedOptions,
    takes={DESCRIPTORS: f"{__name__}.grouped"},
    papers=(CHANDLER, DEMETRIOU),
    overconfident=FROM_EARLIER_PAIRS,
)
