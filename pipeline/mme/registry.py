"""Every mimic and method, by name. Modules load only when used.

A mimic's module has ``Options``, a frozen dataclass of its own settings, and
``plan(ensemble, options, periods) -> Job``. A method's module has ``Options`` and
``plan(fit, options, request) -> Job``.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from types import ModuleType
from typing import Any

from mme.checks import flag
from mme.errors import MmeError, warn

GAUSSIAN = ("mean", "linear", "harmonic", "decadal")
"""Mimics that give each source a descriptor estimate and its covariance J."""


@dataclass(frozen=True)
class Entry:
    module: str
    summary: str
    mimics: tuple[str, ...] = GAUSSIAN
    """The mimics whose fits a method takes."""
    sampled: bool = False
    fits: int = 1

    def load(self) -> ModuleType:
        return import_module(f"mme.{self.module}")

    def option_names(self) -> set[str]:
        return {field.name for field in fields(self.load().Options)}

    def options(self, given: Mapping[str, Any]) -> Any:
        """The entry's checked ``Options``, from those of ``given`` that it takes."""
        names = self.option_names()
        chosen = {name: value for name, value in given.items() if name in names and value is not None}
        return self.load().Options(**chosen)


MIMICS = {
    "mean": Entry("mimics.mean", "the period mean"),
    "linear": Entry("mimics.linear", "mean, trend and log variance"),
    "harmonic": Entry("mimics.harmonic", "level, annual cycle, trend and log variance of monthly data"),
    "decadal": Entry("mimics.decadal", "decadal means"),
    "state-space": Entry("mimics.state_space", "a smooth trend through all years"),
}

_ANY = (*GAUSSIAN, "state-space")
METHODS = {
    "coexchangeable": Entry("methods.coexchangeable.periods", "reality is like one more model", _ANY),
    "unconstrained": Entry(
        "methods.baselines.unconstrained", "the models' spread, without observations", _ANY
    ),
    "ensemble-mean": Entry("methods.baselines.ensemble_mean", "the mean and its standard error", _ANY),
    "ensemble-regression": Entry(
        "methods.baselines.ensemble_regression", "change regressed on the mean", _ANY
    ),
    "poor-mans": Entry("methods.discrepancy.poor_mans", "Chandler's plug-in posterior"),
    "revised": Entry("methods.discrepancy.revised", "the same, with a discrepancy from earlier periods"),
    "neighbourhood": Entry("methods.coexchangeable.neighbourhood", "constrained by the pattern around a box"),
    "grouped": Entry("methods.discrepancy.grouped", "nested families of models"),
    "gaussian-bayes": Entry("methods.wishart.gaussian_bayes", "Wishart priors", sampled=True),
    "full-bayes": Entry("methods.wishart.full_bayes", "Wishart and gamma priors", sampled=True),
    "emergent": Entry("methods.emergent.job", "Sansom's emergent constraint", sampled=True),
    "rea": Entry("methods.reliability.single", "reliability ensemble averaging", sampled=True),
    "rea-hierarchical": Entry("methods.reliability.hierarchical", "with a common prior", sampled=True),
    "rea-regions": Entry("methods.reliability.regions.job", "all regions at once", sampled=True),
    "rea-bivariate": Entry(
        "methods.reliability.bivariate.job", "tas and pr", ("decadal",), sampled=True, fits=2
    ),
    "shared-drift": Entry("methods.yearly.shared_drift", "a state-space ensemble", ("state-space",), True),
}

DEFAULT_METHOD = "coexchangeable"


def check_options(given: Mapping[str, Any], chosen: Iterable[str], registry: Mapping[str, Entry]) -> None:
    """Refuse an option that nothing takes, and warn of one that the ``chosen`` entries ignore."""
    chosen = list(chosen)
    used = set().union(*(registry[name].option_names() for name in chosen))
    for option in (name for name, value in given.items() if value is not None and name not in used):
        takers = [name for name, entry in registry.items() if option in entry.option_names()]
        if not takers:
            raise MmeError(f"There is no option {option!r}. docs/commands.md lists the options.")
        warn(f"{flag(option)} has no effect on {', '.join(chosen)}; it applies to {', '.join(takers)}.")
