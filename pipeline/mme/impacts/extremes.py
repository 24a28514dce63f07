"""Yearly extremes drawn from the laws of two periods."""

from functools import partial

import numpy as np
import xarray as xr

from mme.arrays import Array
from mme.formats.bounds import Bounds, bounds_of
from mme.formats.timeline import Timeline
from mme.impacts.descriptors import draw_descriptors, factor_from_change
from mme.impacts.drawing import Drawer, Drawn, chosen_periods, fields_of, period_moments, years_of
from mme.mimics.extremes.law import SHAPES, Law, off_zero
from mme.mimics.extremes.side import sign_and_floor
from mme.sampling.streams import normals, uniforms


def plan_extremes(posterior: xr.Dataset, period: str, seed: int) -> Drawer:
    periods = chosen_periods(posterior, period)
    draw = partial(
        _draw,
        period_of_year=np.repeat(list(periods), [span.length for span in periods.values()]),
        side=posterior.attrs["extremes"],
        bounds=bounds_of(posterior),
    )
    years = np.concatenate([years_of(span) for span in periods.values()])
    timeline = Timeline.of_years(years, posterior.attrs["season"])
    return Drawer(draw, fields_of(posterior, "tau", "S", "change_curve"), timeline)


def _draw(
    streams: Array,
    tau: Array,
    S: Array,
    change_curve: Array,
    *,
    period_of_year: Array,
    side: str,
    bounds: Bounds,
) -> Drawn:
    sign, floor = sign_and_floor(side, bounds)
    gaussian, heavy = draw_descriptors(normals(streams, 6), factor_from_change(S), tau, S, change_curve)
    expected = heavy[..., :1] + period_of_year * heavy[..., 3:4]
    log_scale = gaussian[..., 1:2] + period_of_year * gaussian[..., 4:5]
    shape = off_zero(np.clip(gaussian[..., 2:3], *SHAPES))
    gumbel = -np.log(-np.log(uniforms(streams, len(period_of_year))))

    def weather(mean: Array) -> Array:
        maxima = Law.with_mean(sign * mean, log_scale, shape, floor).from_gumbel(gumbel)
        return np.clip(sign * maxima, bounds.low, bounds.high)

    mean, sd = np.concatenate([period_moments(tau, S, index) for index in period_of_year], axis=-1)
    return Drawn(expected, mean, sd, np.exp(2 * log_scale), weather=weather)
