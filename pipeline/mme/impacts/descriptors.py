"""Climates drawn from the descriptors of two periods (Chandler 2013, 4b)."""

from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from mme.arrays import Array, diagonal, outer, positive_definite
from mme.checks import Period
from mme.errors import warn
from mme.formats.files import name_of
from mme.formats.provenance import settings_of
from mme.formats.timeline import Timeline
from mme.impacts.drawing import Drawer, Drawn, chosen_periods, fields_of, period_moments, persistent, years_of
from mme.methods.output.curve import at_scores, furthest
from mme.mimics.gaussian.summary import Window
from mme.sampling.streams import normals
from mme.worlds.shared import Worlds

_MOST_VARIANCE = 16
"""Over the larger of the posterior's median and the models' mean."""


class Stretch(NamedTuple):
    """The steps of one period. Each row of weights applies to the descriptors and their changes."""

    period: int
    years: int
    level: Array
    """Shape (time, descriptor): the weights that give the expected value."""
    log_variance: Array | None
    """Shape (descriptor); None where the posterior has no such descriptor."""


def plan_descriptors(posterior: xr.Dataset, period: str, seed: int) -> Drawer:
    method, mimic, season = (posterior.attrs[name] for name in ("method", "mimic", "season"))
    inputs = fields_of(posterior, "tau", "S", "change_curve", "internal_variance", "autocorrelation")
    names = list(posterior["descriptor"].values[: posterior.sizes["descriptor"] // 2])
    if "trend" not in names:
        warn(
            f"{method} on the {mimic} mimic gives period means only, so the series have no trend in a period."
        )
    if season == "monthly" and "cosine" not in names:
        warn(f"{name_of(posterior)} has no annual cycle, so the series are of annual means.")
        season = "annual"
    share = (posterior["internal_variance"] / posterior["future_sd"] ** 2).max()
    if share.compute(scheduler="synchronous") < 1e-4:
        warn("The fit found almost no internal variability, so the series hardly vary from year to year.")
    periods = chosen_periods(posterior, period)
    draw = partial(
        _draw,
        stretches=tuple(_stretch(names, index, span, season) for index, span in periods.items()),
        # Months that follow each other closely leave whole years all but independent.
        ar1=bool(settings_of(posterior, "fit").get("ar1")) and season == posterior.attrs["season"],
    )
    years = np.concatenate([years_of(span) for span in periods.values()])
    if "loading" not in posterior:
        return Drawer(draw, inputs, Timeline.of_years(years, season))
    draw = partial(draw, worlds=Worlds.of(posterior, seed))
    return Drawer(draw, inputs | fields_of(posterior, "loading"), Timeline.of_years(years, season), "climate")


def _stretch(names: list[str], index: int, period: Period, season: str) -> Stretch:
    steps = Timeline.of_years(years_of(period), season)
    window = Window.of(steps.first_year, steps.month, period)
    columns = {"mean": np.ones_like(window.years), "trend": window.years}
    if window.month is not None:
        phase = 2 * np.pi * (window.month - 0.5) / 12
        columns |= {"cosine": np.cos(phase), "sine": np.sin(phase)}
    level = np.column_stack([columns.get(name, 0 * window.years) for name in names])
    variance = np.array([name == "log_variance" for name in names], dtype=float)
    return Stretch(
        index,
        period.length,
        np.hstack([level, index * level]),
        np.hstack([variance, index * variance]) if variance.any() else None,
    )


def _draw(
    streams: Array,
    tau: Array,
    S: Array,
    change_curve: Array,
    internal_variance: Array,
    autocorrelation: Array,
    *,
    stretches: tuple[Stretch, ...],
    ar1: bool,
    loading: Array | None = None,
    worlds: Worlds | None = None,
) -> Drawn:
    k = tau.shape[1] // 2
    factor = factor_from_change(S)
    if worlds is None or loading is None:
        shocks = normals(streams, 2 * k)
    else:
        shocks = worlds.shocks(np.roll(loading.astype(float), k, axis=2), streams.shape[1])
    gaussian, heavy = draw_descriptors(shocks, factor, tau, S, change_curve)

    parts, errors = [], []
    for stretch in stretches:
        rho, times = autocorrelation[:, stretch.period, None, None], len(stretch.level)
        usual = internal_variance[:, stretch.period, None, None] * (1 - rho) / (1 + rho)
        if stretch.log_variance is None:
            variance = usual * stretch.years
        else:
            # Models at a limit spread the log variance downwards, and a normal would mirror that upwards.
            median = np.exp((tau * stretch.log_variance).sum(axis=1))[:, None, None]
            variance = np.exp((gaussian * stretch.log_variance).sum(axis=-1, keepdims=True))
            variance = np.minimum(variance, _MOST_VARIANCE * np.fmax(median, usual * times))
        moments = period_moments(tau, S, stretch.period)
        steady = (array.repeat(times, axis=-1) for array in (*moments, variance))
        parts.append((np.einsum("bdi,ti->bdt", heavy, stretch.level), *steady))
        if ar1:
            errors.append(persistent(normals(streams, times), rho))
    expected, mean, sd, variance = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    edges = accumulate((len(stretch.level) for stretch in stretches), initial=0)
    periods = tuple(slice(*ends) for ends in pairwise(edges))
    return Drawn(expected, mean, sd, variance, np.concatenate(errors, axis=-1) if ar1 else None, periods)


def draw_descriptors(
    shocks: Array, factor: Array, tau: Array, S: Array, change_curve: Array
) -> tuple[Array, Array]:
    """Normal draws (box, draw, descriptor), and the same with the change of the mean on its own curve."""
    k = tau.shape[1] // 2
    gaussian = tau[:, None] + np.einsum("bij,bdj->bdi", factor, shocks)
    change_sd = np.sqrt(S[:, k, k])
    cap = furthest(change_curve, tau[:, k], change_sd)
    change = (at_scores(change_curve, shocks[..., 0]) - tau[:, k, None]) / change_sd[:, None]
    # Only the change of the mean is known to have heavy tails. In a log variance they would have no mean.
    return gaussian, gaussian + (np.clip(change, -cap, cap) - shocks[..., 0])[..., None] * factor[
        :, None, :, 0
    ]


def factor_from_change(S: Array) -> Array:
    """F with FF' = S, whose first column alone moves the change of the mean. NaN where S is unsound."""
    size = S.shape[1]
    order = np.roll(np.arange(size), size // 2)
    good, sd = positive_definite(S)[:, None, None], np.sqrt(diagonal(S))
    root = np.linalg.cholesky(np.where(good, S / outer(sd), np.eye(size))[:, order][:, :, order])
    return np.where(good, sd[..., None] * root[:, order], np.nan)
