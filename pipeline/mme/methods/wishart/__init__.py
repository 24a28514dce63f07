"""Demetriou's fully Bayesian versions, with Wishart priors."""

from dataclasses import dataclass

from mme.declaring import Method, Option
from mme.methods.discrepancy import FROM_EARLIER_PAIRS, SHARED, ScaleOptions
from mme.mimics.kinds import DESCRIPTORS
from mme.papers import CHANDLER, DEMETRIOU
from mme.sampling.options import SamplingOptions


@dataclass(frozen=True)
class WishartOptions(SamplingOptions, ScaleOptions):
    wishart_dof: float | None = Option(
        "How many models the prior scales are worth. More narrows the intervals.",
        "V",
        unset="the least allowed, which is 6 on linear",
    ).default(None)


GAUSSIAN_BAYES = Method(
    name="gaussian-bayes",
    summary="Wishart priors",
    assumes=f"{SHARED} The covariances are uncertain, with Wishart priors.",
    options_class=WishartOptions,
    takes={DESCRIPTORS: f"{__name__}.gaussian_bayes"},
    costly=True,
    papers=(CHANDLER, DEMETRIOU),
    overconfident=FROM_EARLIER_PAIRS,
)
FULL_BAYES = Method(
    name="full-bayes",
    summary="Wishart and gamma priors",
    assumes=f"{SHARED} The covariances have Wishart priors, and the noise gamma ones.",
    options_class=WishartOptions,
    takes={DESCRIPTORS: f"{__name__}.full_bayes"},
    costly=True,
    papers=(CHANDLER, DEMETRIOU),
    overconfident=FROM_EARLIER_PAIRS,
)
