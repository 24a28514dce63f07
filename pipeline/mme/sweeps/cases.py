"""The projections of a sweep, each of which differs from the baseline in one judgement."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mme.checks import check_choice, flag, parse_numbers
from mme.declaring import check_options
from mme.errors import MmeError, warn
from mme.formats.files import name_of
from mme.formats.fit import run_models
from mme.formats.space import space_dims
from mme.methods.discrepancy import POOR_MANS
from mme.methods.output.request import Request
from mme.methods.registry import DEFAULT_METHOD, METHODS
from mme.mimics.registry import MIMICS

SWEPT = {"kappa": (0.5, 0.75, 1.0, 1.25, 1.5, 2.0), "K": (0.0, 0.2, 0.5, 1.0, 2.0)}
LEAVE_OUT = ("both", "model", "family", "nothing")
GROUPINGS = ("family", "gcm", "rcm")
_REPLACED_BY_K = ("kappa", "centred", "earlier")


@dataclass(frozen=True)
class Case:
    judgement: str
    """``baseline``, the name of an option, ``model`` or one of `GROUPINGS`."""
    choice: str
    method: str
    options: Mapping[str, Any]
    withheld: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        if self.withheld:
            return f"without {'' if self.judgement == 'model' else self.judgement + ' '}{self.choice}"
        return f"{self.judgement} = {self.choice}" if self.choice else self.judgement


@dataclass(frozen=True)
class SweepSettings:
    method: str | None = None
    values: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """Those that the user gave for the options of `SWEPT`."""
    leave_out: str = LEAVE_OUT[0]
    request: Request = field(default_factory=Request)
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(
        cls, method: str | None = None, leave_out: str | None = None, seed: int = 0, **options: Any
    ) -> "SweepSettings":
        options = {name: value for name, value in options.items() if value is not None}
        values = {name: parse_numbers(name, options.pop(name)) for name in SWEPT if name in options}
        settings = cls(method, values, leave_out or LEAVE_OUT[0], Request.parse((), None, seed), options)
        check_choice("method", settings.baseline.method, METHODS)
        check_choice("leave_out", settings.leave_out, LEAVE_OUT)
        check_options(options, [settings.baseline.method], METHODS)
        for case in (settings.baseline, *settings.of_options(None)):
            METHODS[case.method].options(case.options)
        return settings

    @property
    def baseline(self) -> Case:
        """One value of an option sets the baseline; several are the sweep."""
        single = {name: values[0] for name, values in self.values.items() if len(values) == 1}
        return Case("baseline", "", self.method or DEFAULT_METHOD, {**self.options, **single})

    def of_options(self, mimic: str | None) -> Iterator[Case]:
        """The default method has no K, so unless a method was chosen, Chandler's shows what K does."""
        for name, usual in SWEPT.items():
            method, given = METHODS[self.baseline.method], self.values.get(name, ())
            if name == "K" and self.method is None and (mimic is None or POOR_MANS.suits(MIMICS[mimic])):
                method = POOR_MANS
            if name not in method.option_names():
                if given and mimic is not None:
                    warn(f"{flag(name)} has no effect on {method.name}, so is not swept.")
                continue
            # `grouped` takes its discrepancy from K or from the other options, never from both.
            rivals = _REPLACED_BY_K if name == "K" else ("K",)
            kept = {key: value for key, value in self.baseline.options.items() if key not in rivals}
            for value in sorted({*given, *(usual if len(given) < 2 else ())}):
                yield Case(name, f"{value:g}", method.name, kept | {name: value})

    def of_models(self, fit: xr.Dataset) -> Iterator[Case]:
        if fit.attrs.get("design") == "observations":
            return
        base, names = self.baseline, fit["model"].values
        used = _used(fit)
        groups: list[tuple[str, str, tuple[str, ...]]] = []
        if self.leave_out in ("both", "family"):
            if self.leave_out == "family" and not set(GROUPINGS) & set(fit.variables):
                raise MmeError(
                    f"--leave-out family needs families, and {name_of(fit)} has none. Ingest with --families."
                )
            for grouping in (name for name in GROUPINGS if name in fit.variables):
                label = np.where(fit[grouping].values == "", names, fit[grouping].values)
                groups += [
                    (grouping, one, tuple(names[used & (label == one)])) for one in sorted({*label[used]})
                ]
        if self.leave_out in ("both", "model"):
            groups = [("model", name, (name,)) for name in names[used]] + groups
        seen = {tuple(names[used])}
        for judgement, choice, withheld in groups:
            if withheld not in seen:
                seen.add(withheld)
                yield Case(judgement, str(choice), base.method, base.options, withheld)


def _used(fit: xr.Dataset) -> np.ndarray:
    """Whether each model has both periods somewhere."""
    used = np.ones(fit.sizes["model"], bool)
    if "run_mean" in fit:
        for period in fit["run_mean"].notnull().any(space_dims(fit)).transpose("period", "run").values:
            used &= np.isin(np.arange(len(used)), run_models(fit)[period])
    return used


def without(fit: xr.Dataset, withheld: Sequence[str]) -> xr.Dataset:
    """The fit less some models and their runs. What it pooled over all the models, such as noise, stays."""
    if not withheld:
        return fit
    kept = ~np.isin(fit["model"].values, withheld)
    rest = fit.isel(model=kept, run=kept[run_models(fit)], missing_dims="ignore")
    if "replicate_squares" in fit:
        # The state-space likelihood counts this sum's degrees of freedom from the runs that it is given.
        before, after = ((one["model_runs"] - 1).clip(0).sum(("model", "time")) for one in (fit, rest))
        rest["replicate_squares"] = fit["replicate_squares"] * after / before.clip(1)
    rest.attrs = {**fit.attrs, "models_used": int((_used(fit) & kept).sum())}
    rest.encoding = fit.encoding
    return rest
