"""The checked settings of `validate`, and which mimic each method gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from mme.checks import PeriodLike, check_choice, check_count, flag
from mme.declaring import check_options, is_given
from mme.errors import MmeError
from mme.formats.bounds import BoundsLike
from mme.formats.files import Source
from mme.methods.registry import DEFAULT_METHOD, METHODS, mimics_for
from mme.mimics.api import FitSettings, default_mimic
from mme.mimics.kinds import DESCRIPTORS
from mme.mimics.registry import MIMICS
from mme.validation.folds import GIVEN, LEAVE_OUT
from mme.validation.skill import YARDSTICK
from mme.worlds.pairs import KINDS

_USUAL_METHODS = ("coexchangeable", "ensemble-mean", "ensemble-regression", "poor-mans", "neighbourhood")
_USUAL_BOXES = 200


@dataclass(frozen=True)
class ValidateSettings:
    methods: tuple[str, ...] = ()
    fit: FitSettings = field(default_factory=FitSettings)
    leave_out: str = LEAVE_OUT[0]
    given: str = GIVEN[0]
    boxes: int = _USUAL_BOXES
    options: Mapping[str, Any] = field(default_factory=dict)
    worlds: Source | None = None
    worlds_covariate: Source | None = None
    sample: int | None = None

    def __post_init__(self) -> None:
        check_choice("leave_out", self.leave_out, LEAVE_OUT)
        check_choice("given", self.given, GIVEN)
        check_count("boxes", self.boxes)
        if self.sample is not None:
            check_count("sample", self.sample)
        if self.worlds is None and self.worlds_covariate is not None:
            raise MmeError("--worlds-covariate needs --worlds.")
        if self.options.keys() & {"share_with", "share_covariate"}:
            raise MmeError(
                "validate tests one scenario at a time. Leave out --share-with and its covariates."
            )
        for method in self.methods:
            check_choice("method", method, METHODS)
            METHODS[method].options(self.options)

    @classmethod
    def parse(
        cls,
        method: str | Sequence[str] | None = None,
        mimic: str | None = None,
        historical: PeriodLike | None = None,
        future: PeriodLike | None = None,
        leave_out: str | None = None,
        given: str | None = None,
        boxes: int | None = None,
        seed: int = 0,
        bounds: BoundsLike | None = None,
        worlds: Source | None = None,
        worlds_covariate: Source | None = None,
        sample: int | None = None,
        **options: Any,
    ) -> "ValidateSettings":
        listed = method if isinstance(method, str) else ",".join(method or ())
        return cls(
            tuple(dict.fromkeys(listed.replace(",", " ").split())),
            FitSettings.parse(mimic, historical, future, seed, bounds),
            leave_out or LEAVE_OUT[0],
            given or GIVEN[0],
            _USUAL_BOXES if boxes is None else boxes,
            {name: value for name, value in options.items() if is_given(value)},
            worlds,
            worlds_covariate,
            sample,
        )

    def mimics(self, ensembles: Sequence[xr.Dataset]) -> dict[str, str]:
        """Each method's mimic: the one asked for, else the ensemble's default, else the method's own."""
        usual = self.fit.mimic or default_mimic(ensembles[0], self.options)
        methods = self.methods or [
            name
            for name in _USUAL_METHODS
            if usual in mimics_for(name) and (name != "neighbourhood" or "region" not in ensembles[0].dims)
        ]
        chosen = {}
        for method in methods:
            mimics = mimics_for(method)
            if self.fit.mimic and usual not in mimics:
                raise MmeError(
                    f"{method} needs --mimic {' or '.join(mimics)}. Leave --mimic out to use that."
                )
            chosen[method] = usual if usual in mimics else mimics[0]
        paired = DEFAULT_METHOD in methods and tuple(e.attrs["variable_kind"] for e in ensembles) == KINDS
        if len(ensembles) != max(METHODS[method].fits for method in methods) and not paired:
            raise MmeError(
                f"validate takes one ensemble, or with --method rea-bivariate or {DEFAULT_METHOD} two: "
                f"temperature and precipitation. It was given {len(ensembles)}."
            )
        check_options(self.options, [*dict.fromkeys(chosen.values()), *chosen], {**MIMICS, **METHODS})
        if self.replaces_future(usual):
            if set(chosen.values()) != {usual}:
                raise MmeError(f"With {flag(MIMICS[usual].replaces_future)}, every method must take {usual}.")
            return chosen | {YARDSTICK: usual}
        # The yardstick is the spread of the models' period means, whatever the mimic under test.
        plain = (m for name, m in chosen.items() if DESCRIPTORS in MIMICS[m].gives and not is_costly(name, m))
        return chosen | {YARDSTICK: next(plain, "mean")}

    def replaces_future(self, mimic: str) -> bool:
        return self.options.get(MIMICS[mimic].replaces_future) is not None


def is_costly(method: str, mimic: str) -> bool:
    """Whether the method is scored on a subset of the boxes."""
    return METHODS[method].costly or MIMICS[mimic].costly
