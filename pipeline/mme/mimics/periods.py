"""Choosing and checking the historical and future periods."""

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.checks import Period
from mme.errors import MmeError, listing, warn
from mme.formats.ensemble import model_index
from mme.formats.files import name_of
from mme.formats.fit import Periods
from mme.formats.timeline import holds_period_means, steps_within

_DEFAULT_LENGTH = 30
_LAST_HISTORICAL_YEAR = 2014
_LAST_FUTURE_YEAR = 2100
_BLOCK_VALUES = 4_000_000


def steps_with_data(field: xr.DataArray) -> Array:
    """Whether each source has a value in any box at each step: shape (source, time)."""
    sources, steps = field.shape[:2]
    found = np.zeros((sources, steps), dtype=bool)
    length = max(1, _BLOCK_VALUES * sources * steps // max(field.size, 1))
    for source in range(sources):
        for start in range(0, steps, length):
            block = field.variable[source, start : start + length].values
            found[source, start : start + length] = np.isfinite(block).reshape(len(block), -1).any(axis=1)
    return found


def choose_periods(
    ensemble: xr.Dataset, historical: Period | None, future: Period | None, *, has_future: bool = True
) -> Periods:
    """Without ``has_future``, the future period only says how far the models must reach."""
    if holds_period_means(ensemble):
        return _own_periods(ensemble, historical, future)
    if historical is None or future is None:
        told = has_future or historical is None
        historical, future = _default_periods(ensemble, historical, future)
        if told:
            later = f" and {future} as the future one" if has_future else ""
            warn(f"Using {historical} as the historical period{later}.")
    years = np.unique(ensemble["year"].values)
    for name, period in (("historical", historical), ("future", future)):
        inside = int(((years >= period.first) & (years <= period.last)).sum())
        if inside < 0.75 * period.length:
            raise MmeError(
                f"--{name} {period} lies {'partly ' if inside else ''}outside the data of "
                f"{name_of(ensemble)}, which has {_spans(years)}. Choose a period within those years."
            )
        if inside < period.length:
            warn(f"The data has only {inside} of the {period.length} years of --{name} {period}.")
    return check_order(historical, future)


def check_order(historical: Period, future: Period) -> Periods:
    if future.first <= historical.last:
        raise MmeError(f"--future {future} must begin after --historical {historical} ends.")
    return Periods(historical, future)


def _own_periods(ensemble: xr.Dataset, historical: Period | None, future: Period | None) -> Periods:
    ends = zip(ensemble["first_year"].values, ensemble["last_year"].values, strict=True)
    own = [Period(int(first), int(last)) for first, last in ends]
    held = f"{name_of(ensemble)} holds means over {listing(own)}"
    if len(own) < 2:
        raise MmeError(f"{held} only. Ingest a historical and a future period together.")
    if len(own) > 2 and (historical is None or future is None):
        raise MmeError(f"{held}. Choose two with --historical and --future.")
    chosen = []
    for name, period in (("historical", historical or own[0]), ("future", future or own[-1])):
        steps = own[steps_within(ensemble, period)]
        if not steps:
            raise MmeError(f"--{name} {period} lies outside the data: {held}. Choose one of those.")
        chosen.append(Period(steps[0].first, max(step.last for step in steps)))
        if chosen[-1] != period:
            warn(f"--{name} {period} holds the mean over {chosen[-1]}, which is used.")
    return check_order(*chosen)


def _default_periods(
    ensemble: xr.Dataset, historical: Period | None, future: Period | None
) -> tuple[Period, Period]:
    """The last 30 observed years, and the last 30 of this century, among years that most models cover."""
    year = ensemble["year"].values
    names, index = model_index(ensemble)
    by_model = np.zeros((len(names), len(year)), dtype=bool)
    np.logical_or.at(by_model, index, steps_with_data(ensemble["simulated"]))
    models = by_model.sum(axis=0)
    covered = np.unique(year[(models > 0) & (models >= 0.6 * models.max())])
    if historical is None:
        early = covered[covered < (future.first if future else covered.max(initial=0) - 9)]
        if "observed" in ensemble:
            past = np.intersect1d(early, year[steps_with_data(ensemble["observed"]).any(axis=0)])
        else:
            past = early[early <= _LAST_HISTORICAL_YEAR] if (early <= 2000).any() else early[:_DEFAULT_LENGTH]
        historical = _last_stretch(past)
    if future is None and historical is not None:
        later = covered[covered > historical.last]
        future = _last_stretch(later[later <= _LAST_FUTURE_YEAR] if (later <= 2090).any() else later)
    if historical is None or future is None:
        raise MmeError(
            f"Cannot choose a historical period with observations and a later one in {name_of(ensemble)}, "
            f"where most models cover {_spans(covered)}. "
            "Give --historical and --future, or ingest more years."
        )
    return historical, future


def _last_stretch(years: Array) -> Period | None:
    if len(years) < 5:
        return None
    recent = years[years > years[-1] - _DEFAULT_LENGTH]
    return Period(int(recent[0]), int(recent[-1]))


def _spans(years: Array) -> str:
    stretches = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return listing(f"{stretch[0]}-{stretch[-1]}" for stretch in stretches if stretch.size) or "no years"


def require_series(ensemble: xr.Dataset, periods: Periods, mimic: str, *, monthly: bool, years: int) -> None:
    """Refuse an ensemble whose steps, or periods whose length, a mimic cannot use."""
    name = name_of(ensemble)
    if holds_period_means(ensemble):
        raise MmeError(
            f"The {mimic} mimic needs a time series, but {name} holds period means. Use --mimic mean."
        )
    if monthly and "month" not in ensemble.variables:
        raise MmeError(f"The {mimic} mimic needs monthly data. Make {name} again with --season monthly.")
    if not monthly and "month" in ensemble.variables:
        raise MmeError(
            f"The {mimic} mimic needs one value a year, but {name} is monthly. "
            "Use --mimic harmonic, or ingest a season."
        )
    if min(periods.historical.length, periods.future.length) < years:
        raise MmeError(
            f"The {mimic} mimic needs at least {years} years in each period. Choose longer periods."
        )
