"""Temperature and precipitation from the same worlds, where their link is known."""

from functools import cache

import numpy as np
import pytest
from figure_studies import artists
from made.related_ensemble import related_ensemble
from matplotlib.path import Path

import mme
from mme.errors import MmeError
from mme.reports import page
from mme.worlds.pairs import Ellipses

PERIODS = {"historical": "1995-2014", "future": "2080-2099"}


@cache
def ensembles():
    """Rain falls just where a model warms more than most."""
    warm, _ = related_ensemble(models=8, boxes=2, years=(1990, 2099), family=1, most_runs=1, noise=0.02)
    usual = warm.simulated.mean("run")
    wet = warm.assign(simulated=20 + usual - warm.simulated, observed=20 + usual - warm.observed)
    wet["observed"] = wet.observed.transpose(*warm.observed.dims)
    wet["simulated"] = wet.simulated.transpose(*warm.simulated.dims)
    names = {"variable": "pr", "variable_kind": "precipitation", "variable_units": "mm day-1"}
    return tuple(one.drop_dims("product") for one in (warm, wet.assign_attrs(names)))


@cache
def posteriors():
    return tuple(mme.project(mme.fit(one, **PERIODS), exceed=6) for one in ensembles())


def test_the_chance_is_that_of_the_two_simulations():
    warm, wet = posteriors()
    table = mme.export(warm, rain=wet)
    np.testing.assert_allclose(table["hot_and_dry"], 0.5, atol=0.03)
    np.testing.assert_allclose(table["hot_and_dry_if_unrelated"], 0.25, atol=0.02)
    hot, rain = (
        np.subtract(
            *(mme.simulate(one, draws=2000, period=p).expected.mean("time") for p in reversed(PERIODS))
        )
        for one in (warm, wet)
    )
    np.testing.assert_allclose(table["hot_and_dry_above_6"], ((hot > 6) & (rain < 0)).mean("draw"), atol=0.03)


def test_the_outer_contour_holds_nine_worlds_in_ten():
    figure = mme.plot(*posteriors(), figure="joint", at="R1")
    worlds, contour = artists(figure, "worlds")[0].get_xydata(), artists(figure, "change")[-1].get_xydata()
    assert Path(contour).contains_points(worlds).mean() == pytest.approx(0.9, abs=0.03)


def test_ellipses_of_a_normal_have_its_correlation_and_radii():
    changes = np.random.default_rng(0).multivariate_normal([3, -1], [[4, -1.2], [-1.2, 1]], 20000).T[None]
    shape = Ellipses.of(changes)
    assert shape.correlation.item() == pytest.approx(-0.6, abs=0.02)
    assert np.quantile(shape.radius(changes), 0.9) == pytest.approx(np.sqrt(-2 * np.log(0.1)), rel=0.02)


def test_validation_finds_the_link_and_the_report_says_so(monkeypatch):
    skill = mme.validate(*reversed(ensembles()), method="coexchangeable", **PERIODS)
    own = skill.sel({"method": "coexchangeable"})
    changes = ensembles()[1].simulated[:, -20:].mean("time") - ensembles()[1].simulated[:, 5:25].mean("time")
    assert (own.hot_and_dry_outcome.values == (changes.values < 0)).mean() > 0.85
    assert own.hot_and_dry_skill > 0 and own.hot_and_dry_predicted > 0.4
    assert artists(mme.plot(skill, figure="reliability"), "reliability")
    monkeypatch.setattr(page, "_figure", lambda name, _: page.tag("figure", class_=name))
    text = mme.report(*posteriors(), skill)
    assert f"ellipse held {100 * own.pair_coverage.item():.0f} ±" in text and 'class="hot-and-dry"' in text


def test_posteriors_that_are_not_of_one_future_are_refused():
    warm, wet = posteriors()
    for first, second, message in (
        (warm, wet.assign_attrs(future_period="2040-2059"), "differ in their future period"),
        (warm, wet.drop_vars("loading"), "treats each box and variable alone"),
        (wet, warm, "is not of temperature"),
    ):
        with pytest.raises(MmeError, match=message):
            mme.export(first, rain=second)
