"""Every method, by name."""

from mme.methods import baselines, coexchangeable, discrepancy, emergent, reliability, wishart, yearly
from mme.mimics.registry import MIMICS

_ALL = (
    coexchangeable.COEXCHANGEABLE,
    baselines.UNCONSTRAINED,
    baselines.ENSEMBLE_MEAN,
    baselines.ENSEMBLE_REGRESSION,
    discrepancy.POOR_MANS,
    discrepancy.REVISED,
    coexchangeable.NEIGHBOURHOOD,
    discrepancy.GROUPED,
    wishart.GAUSSIAN_BAYES,
    wishart.FULL_BAYES,
    emergent.EMERGENT,
    reliability.REA,
    reliability.REA_HIERARCHICAL,
    reliability.REA_REGIONS,
    reliability.REA_BIVARIATE,
    yearly.SHARED_DRIFT,
)
METHODS = {method.name: method for method in _ALL}
DEFAULT_METHOD = coexchangeable.COEXCHANGEABLE.name


def mimics_for(method: str) -> list[str]:
    """The mimics whose fits the method takes."""
    return [name for name, mimic in MIMICS.items() if METHODS[method].suits(mimic)]
