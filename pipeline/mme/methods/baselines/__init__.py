"""The usual summaries of an ensemble, as yardsticks."""

from dataclasses import dataclass

from mme.declaring import Method, Options, Overconfidence
from mme.methods.options import COUNT_MODELS, ObservingOptions
from mme.mimics.kinds import CHANGES, CURVES, EXTREMES
from mme.papers import DEMETRIOU, SANSOM


@dataclass(frozen=True)
class UnconstrainedOptions(Options):
    count_models: bool = COUNT_MODELS.default(False)


UNCONSTRAINED = Method(
    name="unconstrained",
    summary="the models' spread, without observations",
    assumes="The real change is one more draw from the models' changes, whatever was observed. A family "
    "counts as one model.",
    options_class=UnconstrainedOptions,
    takes={
        CHANGES: f"{__name__}.unconstrained",
        CURVES: "mme.methods.curves.job",
        EXTREMES: "mme.methods.extremes.job",
    },
    uses_observations=False,
)
ENSEMBLE_MEAN = Method(
    name="ensemble-mean",
    summary="the mean and its standard error",
    assumes="The models are independent and centred on reality. No error is common to all the models, so "
    "the interval narrows as models are added.",
    takes={CHANGES: f"{__name__}.ensemble_mean"},
    least_models=2,
    uses_observations=False,
    papers=(DEMETRIOU,),
    overconfident=Overconfidence("a third of the changes or fewer"),
)
ENSEMBLE_REGRESSION = Method(
    name="ensemble-regression",
    summary="change regressed on the mean",
    assumes="Reality lies about the line that links the models' changes to their historical means, and the "
    "observed mean is exact, but for any error that is stated.",
    options_class=ObservingOptions,
    takes={CHANGES: f"{__name__}.ensemble_regression"},
    papers=(SANSOM,),
)
