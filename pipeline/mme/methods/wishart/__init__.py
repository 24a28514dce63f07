"""Demetriou's fully Bayesian versions, with Wishart priors."""

from dataclasses import dataclass

from mme.declaring import Method, Option
from mme.methods.discrepancy import SHARED, ScaleOptions
from mme.mimics.kinds import DESCRIPTORS
from mme.sampling.options import SamplingOptions


@dataclass(frozen=True)
class WishartOptions(SamplingOptions, ScaleOptions):
    wishart_dof: float | None = Option("How many models the prior scales are worth.", "V", unset="6").default(
        None
    )


GAUSSIAN_BAYES = Method(
    name="gaussian-bayes",
    summary="Wishart priors",
    assumes=f"{SHARED} The covariances are uncertain, with Wishart priors (Demetriou 2015).",
    options_class=WishartOptions,
    takes={DESCRIPTORS: f"{__name__}.gaussian_bayes"},
    costly=True,
)
FULL_BAYES = Method(
    name="full-bayes",
    summary="Wishart and gamma priors",
    assumes=f"{SHARED} The covariances have Wishart priors, and the noise gamma ones (Demetriou 2015).",
    options_class=WishartOptions,
    takes={DESCRIPTORS: f"{__name__}.full_bayes"},
    costly=True,
)
