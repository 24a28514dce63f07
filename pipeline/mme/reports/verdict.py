"""Whether validation supports the headline's interval, in plain words."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from mme.figures.inputs import mismatch
from mme.figures.places import is_grid
from mme.figures.words import counted
from mme.formats.provenance import settings_of
from mme.methods.registry import METHODS
from mme.reports.markup import Html, tag
from mme.validation.scores import NOMINAL_COVERAGE
from mme.validation.uniformity import SIGNIFICANCE

_LEAST_COVERAGE, _LEAST_MODELS = 0.84, 10
"""For support: 11 hits in 13 pass, and 8 in 10 do not."""


def verdict(posterior: xr.Dataset, skills: Sequence[xr.Dataset]) -> Html:
    """Of the area mean for a grid, and of each region's own interval otherwise."""
    several = posterior.sizes.get("region", 0) > 1
    subject = "these intervals" if several else "this interval"
    tests = [skill for skill in skills if is_test_of(skill, posterior)]
    if not tests:
        why = "The scores below are for another method, periods or settings. " if skills else ""
        how = tag("code", "mme validate --leave-out family")
        return _said(f"Validation has not tested {subject}.", why, "Run ", how, " and add its file.")
    skill = max(tests, key=lambda one: ("area_coverage" in one, _design(one).get("leave_out") == "family"))
    own = skill.sel({"method": posterior.attrs["method"]})
    in_boxes = f"{100 * own['coverage'].item():.0f} % of cases"
    whole = is_grid(posterior) and posterior["cell_area"].size > 1
    if whole and "area_coverage" not in own:
        found = f"The boxes' own 90 % intervals held in {in_boxes}. Validate again to test the area mean's."
        return _said(f"Validation has not tested {subject}.", found)
    cases = int(np.isfinite(own["area_pit" if whole else "coverage_by_model"]).sum())
    coverage = own["area_coverage" if whole else "coverage"].item()
    if not cases:
        return _said(f"Validation has not tested {subject}.", "The method gave no prediction there.")
    if several:
        fails, held = bool(own["overconfident"]), f"in {in_boxes}"
    else:
        hits = round(coverage * cases)
        fails, held = special.bdtr(hits, cases, NOMINAL_COVERAGE) < SIGNIFICANCE, f"for {hits} of them"
    found = (
        f"{counted(cases, 'model')} played the real world in turn{_withheld(skill)}, and the 90 % interval "
        f"held the change {held}.{f' In single boxes it held in {in_boxes}.' * whole}"
    )
    if fails:
        return _said(f"Validation does not support {subject}.", found, " Expect a wider range.")
    if coverage >= _LEAST_COVERAGE and cases >= _LEAST_MODELS:
        return _said(f"Validation supports {subject}.", found, " It cannot see errors that all models share.")
    doubt = "Those are too few to tell." if coverage >= _LEAST_COVERAGE else "That is low, but may be chance."
    return _said(f"Validation neither supports nor rules out {subject}.", found, f" {doubt}")


def _said(finding: str, *reasons: object) -> Html:
    return tag("p", tag("strong", finding), " ", *reasons, class_="verdict")


def _design(skill: xr.Dataset) -> dict[str, object]:
    return settings_of(skill, "validate")


def _withheld(skill: xr.Dataset) -> str:
    if _design(skill).get("worlds"):
        return ", from a second ensemble"
    if _design(skill).get("leave_out") == "family":
        return ", with their relatives left out"
    return ", with any relatives left in, which is the easier test"


def is_test_of(skill: xr.Dataset, posterior: xr.Dataset) -> bool:
    """The same periods, method, mimic and options."""
    method, tested = posterior.attrs.get("method"), list(skill["method"].values)
    if mismatch(skill, posterior) or method not in tested or method not in METHODS:
        return False
    design, fitted = _design(skill), settings_of(posterior, "fit")
    options = METHODS[method].options
    return (
        skill["mimic"].values[tested.index(method)] == posterior.attrs.get("mimic")
        and options(design) == options(settings_of(posterior, "project"))
        and all(bool(design.get(name)) == bool(fitted.get(name)) for name in ("covariate", "ar1"))
    )
