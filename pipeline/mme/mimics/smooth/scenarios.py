"""The ensembles of the scenarios that share a fit's past, and what they have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.errors import MmeError, collect_notes, listing
from mme.formats.ensemble import observed_or_missing
from mme.formats.files import Source, name_of
from mme.formats.fit import Periods, sources
from mme.formats.space import same_space
from mme.mimics.api import open_ensemble
from mme.mimics.covariate import open_covariate
from mme.mimics.periods import require_series, steps_with_data
from mme.mimics.smooth import SmoothOptions
from mme.mimics.smooth.branches import Branches
from mme.mimics.smooth.span import LEAST_YEARS, Span, choose_span

_LEAST_IN_COMMON = 3


class Scenario(NamedTuple):
    ensemble: xr.Dataset
    covariate: xr.Dataset | None
    models: list[str]
    """Those that cover the span."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    """In order of name, so that each of them finds the same past. Usually there is one."""

    every: Sequence[Scenario]
    own: int
    span: Span

    @classmethod
    def open(cls, ensemble: xr.Dataset, options: SmoothOptions, periods: Periods) -> "Scenarios":
        ensembles = sorted([ensemble, *map(open_ensemble, options.share_with)], key=_name)
        _check_alike(ensembles)
        every, spans = [], []
        for one, covariate in zip(ensembles, _covariates(ensembles, ensemble, options), strict=True):
            require_series(one, periods, "smooth", monthly=False, years=1)
            if one is ensemble:
                span, models = choose_span(one, periods, options.observed_years)
            else:
                with collect_notes(silent=True):
                    span, models = choose_span(one, periods, options.observed_years)
            every.append(Scenario(one, covariate, models))
            spans.append(span)
        span = min(spans, key=lambda one: one.years[-1])
        own = next(index for index, one in enumerate(ensembles) if one is ensemble)
        return cls(every, own, span if len(every) == 1 else replace(span, fork=_fork(every, span)))

    @property
    def models(self) -> list[str]:
        return sorted({model for one in self.every for model in one.models})

    def branches(self) -> Branches:
        model = np.concatenate([one.ensemble["model"].values.astype(str) for one in self.every])
        scenario = np.repeat(range(len(self.every)), [one.ensemble.sizes["run"] for one in self.every])
        membership = [
            (np.array(self.models)[:, None] == model) & np.isin(model, one.models) & (scenario == index)
            for index, one in enumerate(self.every)
        ]
        return Branches(np.array(membership, dtype=float), self.own)

    def sources(self, branches: Branches) -> xr.Dataset:
        """The coordinates of every scenario's models, and of this one's runs."""
        labelled = [one.ensemble for one in self.every]
        names = [
            name
            for name, field in labelled[0].variables.items()
            if field.dims == ("run",) and all(name in one.variables for one in labelled)
        ]
        runs = xr.Dataset(
            {name: ("run", np.hstack([one[name].values for one in labelled])) for name in names}
        )
        found = sources(labelled[0].drop_dims("run").merge(runs.isel(run=branches.pooled.any(axis=0))))
        return found.isel(run=branches.membership[self.own].any(axis=0)[branches.pooled.any(axis=0)])

    def attributes(self) -> dict[str, str | int]:
        if self.span.fork is None:
            return {}
        return {
            "shared_scenarios": ", ".join(_name(one.ensemble) for one in self.every),
            "shared_until": self.span.fork,
            "shared_knots": self.span.splines.basis.shape[1],
        }


def _name(ensemble: xr.Dataset) -> str:
    return str(ensemble.attrs.get("scenario", ""))


def _check_alike(ensembles: Sequence[xr.Dataset]) -> None:
    first = ensembles[0]
    names = [_name(one) or "none" for one in ensembles]
    if len(set(names)) < len(names):
        raise MmeError(
            f"--share-with needs different scenarios, not {listing(names)}. "
            "Ingest each with its own --scenario."
        )
    for other in ensembles[1:]:
        traits = {
            name.replace("_", " "): first.attrs.get(name) == other.attrs.get(name)
            for name in ("variable", "variable_units", "season")
        }
        traits["boxes or regions"] = same_space(first, other)
        traits["observations"] = np.array_equal(
            observed_or_missing(first)["product"].values, observed_or_missing(other)["product"].values
        )
        if unlike := [trait for trait, same in traits.items() if not same]:
            raise MmeError(
                f"{name_of(first)} and {name_of(other)} differ in their {listing(unlike)}, so cannot share a "
                "past. Ingest both with the same options, and a --grid if their models' grids differ."
            )


def _covariates(
    ensembles: Sequence[xr.Dataset], own: xr.Dataset, options: SmoothOptions
) -> list[xr.Dataset | None]:
    if options.covariate is None and not options.share_covariate:
        return [None] * len(ensembles)
    given: dict[str, Source | None] = {_name(one): one for one in map(open_ensemble, options.share_covariate)}
    given[_name(own)] = options.covariate
    found: list[xr.Dataset | None] = []
    for ensemble in ensembles:
        if (source := given.get(_name(ensemble))) is None:
            raise MmeError(
                f"There is no covariate for {_name(ensemble)}. Give --covariate for {name_of(own)}, and "
                "a --share-covariate for each --share-with."
            )
        found.append(open_covariate(source, ensemble))
    return found


def _fork(every: Sequence[Scenario], span: Span) -> int:
    """The last year that is observed, or in which the scenarios' runs are still the same."""
    first = every[0]
    for other in every[1:]:
        if len(common := set(first.models) & set(other.models)) < _LEAST_IN_COMMON:
            raise MmeError(
                f"{_name(first.ensemble)} and {_name(other.ensemble)} have {len(common)} model(s) in common, "
                f"and need {_LEAST_IN_COMMON} to share a past. Study them apart."
            )
    seen = [
        one["year"].values[steps_with_data(observed_or_missing(one)).any(axis=0)]
        for one in (first.ensemble, first.covariate)
        if one is not None
    ]
    observed = np.intersect1d(np.concatenate(seen), span.years[span.observed])
    alike = np.concatenate([_years_alike(first.ensemble, other.ensemble) for other in every[1:]])
    fork = int(max([*observed, *alike], default=span.periods.historical.last))
    if not span.years[0] <= fork <= span.years[-1] - LEAST_YEARS // 2:
        raise MmeError(
            f"The scenarios are the same, or observed, until {fork}, which leaves too little of "
            f"{span.years[0]}-{span.years[-1]} for them to differ in. Check them, or end --observed sooner."
        )
    return fork


def _years_alike(first: xr.Dataset, second: xr.Dataset) -> Array:
    """The first years, in which a run that both have is the same."""
    names = [
        np.char.add(*(one[n].values.astype(str) for n in ("model", "member"))) for one in (first, second)
    ]
    _, *runs = np.intersect1d(names[0], names[1], return_indices=True)
    years, *steps = np.intersect1d(first["year"].values, second["year"].values, return_indices=True)
    for pair in zip(*runs, strict=True):
        ours, theirs = (
            one["simulated"].variable[run].values[own].reshape(len(years), -1)
            for one, run, own in zip((first, second), pair, steps, strict=True)
        )
        both = np.isfinite(ours) & np.isfinite(theirs)
        if (differs := (both & (ours != theirs)).any(axis=1)).any():
            return years[: differs.argmax()]
    return years[:0]
