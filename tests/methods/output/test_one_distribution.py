"""For every mimic and method, the summaries and the draws describe one distribution, within the bounds."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats
from toy import toy_ensemble

import mme
from mme.formats.status import WITHOUT_VALUES
from mme.formats.timeline import Timeline
from mme.methods.registry import DEFAULT_METHOD, METHODS, mimics_for
from mme.mimics.registry import MIMICS

PERIODS = {"historical": "2001-2020", "future": "2026-2045"}
FAR, MELTING, GONE, NEVER = range(4)
DRAWS = 3000


def ensemble_of(models, variable, monthly=False):
    """Four regions: far from zero, reaching it in some models, in all by the future, and always there."""
    ensemble = toy_ensemble(1, models, shape=(4,), years=(1995 if monthly else 1934, 2045), noise=0.2)
    ensemble = ensemble.drop_vars("truth").assign_attrs(variable=variable, variable_long_name=variable)
    ensemble.attrs["variable_kind"] = {"pr": "precipitation", "tas": "temperature"}.get(variable, "other")
    late = (ensemble["year"].values > 2020)[:, None]
    for name in ("simulated", "observed"):
        values = ensemble[name].values + np.where(late, [1e4, -11.6, -99, -99], [1e4, -6, -6, -99])
        ensemble[name].values[:] = values if variable == "tas" else np.maximum(values, 0)
    if not monthly:
        return ensemble
    months = Timeline.of_years(ensemble["year"].values, "monthly").to_dataset()
    steps = ensemble.drop_vars(months.variables, errors="ignore").isel(
        time=np.arange(months.sizes["time"]) // 12
    )
    return steps.merge(months).assign_attrs(season="monthly")


@cache
def fit_of(mimic, models, variable):
    return mme.fit(ensemble_of(models, variable, mimic == "harmonic"), mimic=mimic, **PERIODS)


def cases():
    """Each method with as few models as it takes, and each mimic with three to five."""
    for name, method in METHODS.items():
        yield mimics_for(name)[0], name, max(method.least_models, 3), "sia"
    # A law of extremes needs years above the limit, and has its own tests.
    for mimic in (name for name in MIMICS if name != "gev"):
        method = next(name for name in (DEFAULT_METHOD, *METHODS) if mimic in mimics_for(name))
        yield from ((mimic, method, *rest) for rest in ((3, "pr"), (4, "sia"), (5, "pr")))


def drawn_climates(posterior):
    series = mme.simulate(posterior, draws=DRAWS, period="all")
    assert series["simulated"].min() >= 0 and series["expected"].min() >= 0
    year, expected = series["year"].values, series["expected"].values.astype(float)
    return (expected[:, (year >= first) & (year < first + 20)].mean(axis=1) for first in (2001, 2026))


@pytest.mark.parametrize(("mimic", "method", "models", "variable"), list(cases()))
def test_summaries_and_draws_agree_and_are_possible(mimic, method, models, variable):
    fit = fit_of(mimic, models, variable)
    assert fit.attrs["models_used"] == models and (fit["status"] != 4).all()
    if METHODS[method].fits == 2:
        rain = mme.project(fit_of(mimic, models, "tas"), fit_of(mimic, models, "pr"), method=method)
        assert rain["precipitation_future_mean"].min() >= 0
        assert rain["precipitation_change_percent_quantile"].min() >= -100
        return
    if method == "neighbourhood":
        fit = mme.fit(on_a_grid(ensemble_of(models, variable)), **PERIODS)
    posterior = mme.project(fit, method=method)
    past, future = (draws.reshape(DRAWS, 4) for draws in drawn_climates(posterior))
    found = {
        name: field.values.reshape(-1, 4).squeeze()
        for name, field in posterior.items()
        if field.size % 4 == 0
    }
    assert not np.isin(found["status"], WITHOUT_VALUES).any()
    for name, values in found.items():
        if name.endswith(("_mean", "_quantile")) and name.startswith(
            ("historical", "future", "trend", "pred")
        ):
            assert values.min() >= 0, name
    assert np.nanmin(found.get("change_percent_quantile", 0)) >= -100
    assert found["future_mean"][NEVER] == found["change_mean"][NEVER] == 0
    assert found["future_at_lower_limit"][[FAR, NEVER]] == pytest.approx([0, 1], abs=0.01)

    change, (low, *_, high) = future - past, found["change_quantile"]
    assert 0.75 < found["change_sd"][FAR] * 2 * special.ndtri(0.95) / (high - low)[FAR] < 1.5
    for box in (FAR, MELTING, GONE):
        below = (change[:, box, None] < found["change_quantile"][:, box]).mean(axis=0)
        # A limit can carry the cut in the draws' tails into the interval.
        error = 0.05 if box != FAR and found["sd_stands_in"][box] else 0.035
        np.testing.assert_allclose(below, posterior["quantile"], atol=error, err_msg=str(box))
        # With tails like a Student-t's on three degrees of freedom, a sample's own spread is rough.
        assert change[:, box].std() == pytest.approx(found["change_sd"][box], rel=0.35)
        assert abs(change[:, box].mean() - found["change_mean"][box]) < 0.15 * found["change_sd"][box]


def on_a_grid(ensemble):
    grid = toy_ensemble(1, len(np.unique(ensemble["model"])), shape=(2, 2), years=(1934, 2045))
    for name in ("simulated", "observed"):
        grid[name].values[:] = ensemble[name].values.reshape(grid[name].shape)
    return grid.assign_attrs(ensemble.attrs)


@pytest.mark.parametrize(("method", "dof"), [("unconstrained", 2), ("ensemble-regression", 1)])
def test_a_student_t_without_a_variance_has_a_stated_stand_in(method, dof):
    fit = mme.fit(toy_ensemble(models=3, shape=(1,)), mimic="mean", **PERIODS)
    with pytest.warns(mme.MmeWarning, match="too few for the change to have a variance"):
        posterior = mme.project(fit, method=method)
    mean, sd = posterior["change_mean"].item(), posterior["change_sd"].item()
    assert posterior["sd_stands_in"].item() == 1 and "same 90 % interval" in posterior.attrs["notes"]
    student = stats.t(dof, mean, sd * special.ndtri(0.95) / stats.t(dof).ppf(0.95))
    np.testing.assert_allclose(posterior["change_quantile"][:, 0], student.ppf(posterior["quantile"]))
    with pytest.warns(mme.MmeWarning, match="tails are cut short"):
        expected = mme.simulate(posterior, draws=20_000, period="all")["expected"].values
    change, levels = expected[:, -1, 0] - expected[:, 0, 0], np.linspace(0.04, 0.96, 24)
    np.testing.assert_allclose(student.cdf(np.quantile(change, levels)), levels, atol=0.012)
    assert change.std() == pytest.approx(sd, rel=0.03)


def test_enough_models_need_no_stand_in():
    assert not mme.project(mme.fit(toy_ensemble(models=4).drop_vars("family"), **PERIODS))[
        "sd_stands_in"
    ].any()


def test_draws_keep_the_skew_of_a_sampled_posterior():
    ensemble = toy_ensemble(models=6, shape=(1,))
    ensemble["simulated"][0, ensemble["year"].values > 2020] += 4
    levels = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
    posterior = mme.project(mme.fit(ensemble, **PERIODS), method="rea", quantiles=levels.tolist())
    quantiles = posterior["change_quantile"].values[:, 0]
    expected = mme.simulate(posterior, draws=40_000, period="all")["expected"].values
    change = expected[:, -1] - expected[:, 0]

    def errors(draws):
        return np.abs((draws < quantiles).mean(axis=0) - levels) / np.sqrt(levels * (1 - levels))

    assert errors(change).max() < 0.025 < errors(2 * quantiles[3] - change).max()
