import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_breuschpagan
from statsmodels.tsa.stattools import acf
from toy import PERIODS, toy_ensemble

import mme
from mme.diagnostics.checker import Checker
from mme.diagnostics.misfit import verdicts
from mme.diagnostics.residuals import LAGS, check_residuals


def noise(*shape, rho=0.0, seed=0):
    white = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 50))
    return signal.lfilter([1], [1, -rho], white)[..., 50:]


def line_checker(*lengths, **options):
    steps = [np.arange(length) for length in lengths]
    return Checker.of([np.vander(step - step.mean(), 2).T for step in steps], steps, **options)


@pytest.mark.parametrize(
    ("count", "lags", "ar1"), [(20, 4, False), (47, 8, False), (130, 10, False), (60, 11, True)]
)
def test_the_tests_match_statsmodels_and_scipy(count, lags, ar1):
    series = noise(4, count, rho=0.2) * np.linspace(1, 1.5, count) + 0.1 * noise(4, count, seed=1) ** 2
    series -= series.mean(axis=1, keepdims=True)
    along = np.vander(np.linspace(-1, 1, count), 3)
    found = check_residuals(series, np.ones((1, count)), along.T[:2], ar1=ar1)
    for one, p, correlation in zip(series, *found, strict=True):
        assert_allclose(correlation, acf(one, nlags=LAGS)[1:])
        independent = acorr_ljungbox(one, [lags], model_df=int(ar1))["lb_pvalue"].item()
        assert_allclose(p, [independent, stats.jarque_bera(one).pvalue, het_breuschpagan(one, along)[1]])


def test_gaps_and_units_give_the_tests_of_plain_least_squares():
    time, series = np.arange(60.0), noise(1, 60)
    series[0, [0, 7, 8, 30]] = np.nan
    seen = np.isfinite(series[0])
    residual = series[0, seen] - np.polyval(np.polyfit(time[seen], series[0, seen], 1), time[seen])
    for values in (series, 288 + 0.01 * series, 1e12 * series, 1e-7 * series):
        checker = line_checker(60)
        assert_allclose(checker.residuals(values)[0, seen], residual / residual.std(), atol=1e-5)
        expected = stats.jarque_bera(residual).pvalue, het_breuschpagan(residual, np.vander(time[seen], 3))[1]
        assert_allclose(checker(values[None]).p[0, 0, 1:], expected, rtol=1e-4)


@pytest.mark.parametrize("ar1", [False, True])
def test_a_result_does_not_depend_on_the_batch_and_what_cannot_be_tested_is_missing(ar1):
    past, later = noise(7, 40), noise(7, 20, seed=1)
    past[1, 5], later[2], later[3] = np.nan, 0.0, np.nan
    past[4], later[4], past[5, 15:], later[5] = 0.1 * np.arange(40), 3.0, np.nan, np.nan
    checker = line_checker(40, 20, ar1=ar1)
    past, later = (np.stack([values, values[::-1]], axis=1) for values in (past, later))
    p = checker(past, later).p
    assert_array_equal(p, [checker(past[[row]], later[[row]]).p[0] for row in range(7)])
    assert np.isnan(p[:, 0]).any(axis=1).tolist() == [False] * 4 + [True, True, False]


@pytest.mark.parametrize(("lengths", "rho"), [((10, 10), 0), ((40, 20), 0), ((150,), 0), ((40, 20), 0.6)])
def test_few_sound_series_fail(lengths, rho):
    series = [noise(4000, 1, length, rho=rho, seed=seed) for seed, length in enumerate(lengths)]
    shares = (line_checker(*lengths, ar1=rho > 0)(*series).p < 0.05).mean(axis=(0, 1))
    assert (shares < 0.08).all() and (shares[[0, 2]] > 0.03).all(), "Only Jarque-Bera is conservative."


def with_weather(weather, shape=(2,)):
    ensemble = toy_ensemble(shape=shape, noise=0.01)
    runs, times = ensemble["simulated"].shape[:2]
    ensemble["simulated"] += np.moveaxis(weather(runs, *shape, times), -1, 1)
    ensemble["observed"] += np.moveaxis(noise(1, *shape, times, seed=9), -1, 1)
    return ensemble


@pytest.mark.parametrize(
    ("weather", "check", "told"),
    [
        (lambda *shape: noise(*shape, rho=0.7), "autocorrelation", "are autocorrelated.*use --ar1"),
        (lambda *shape: np.exp(0.6 * noise(*shape)), "normality", "are not normal"),
        (
            lambda *shape: noise(*shape) * (1 + (np.arange(shape[-1]) - 10) % 40 / 8),
            "constant variance",
            "in variance",
        ),
    ],
)
def test_misfit_is_named_with_its_remedy(weather, check, told):
    with pytest.warns(mme.MmeWarning, match=told):
        fit = mme.fit(with_weather(weather), **PERIODS)
    assert max(verdicts(fit), key=lambda one: one.share).check == check


def test_ar1_is_the_remedy_that_it_claims_to_be():
    fit = mme.fit(with_weather(lambda *shape: noise(*shape, rho=0.7)), ar1=True, **PERIODS)
    assert "fits worse" not in fit.notes and fit["misfit_p"].dtype == "float32"


@pytest.mark.parametrize("mimic", ["mean", "linear", "state-space", "smooth"])
def test_well_specified_data_raise_no_alarm(mimic):
    for seed in range(4):
        ensemble = toy_ensemble(seed, models=3 + 4 * seed, shape=(1 + seed % 2 * 5,))
        fit = mme.fit(ensemble, mimic=mimic, **PERIODS)
        assert not fit.notes and np.isfinite(fit["misfit_p"]).all()


def test_observations_that_fail_do_not_read_as_ok(run, tmp_path):
    ensemble = toy_ensemble(shape=(1,))
    ensemble["observed"] += np.sin(np.arange(ensemble.sizes["time"]) / 2)[:, None]
    mme.save(ensemble, tmp_path / "e.nc")
    done = run("fit", tmp_path / "e.nc", "--historical", "1981-2020", "-o", tmp_path / "f.nc")
    assert "the observations fail autocorrelation (p = " in done.stdout
    assert "are autocorrelated in the observations" in done.stderr


def test_the_smooth_mimic_allows_for_persistence_but_not_for_cycles():
    assert not mme.fit(with_weather(lambda *shape: noise(*shape, rho=0.7)), mimic="smooth", **PERIODS).notes
    cycles = with_weather(lambda *shape: signal.lfilter([1], [1, -0.6, 0.5], noise(*shape)))
    assert "not AR(1)" in mme.fit(cycles, mimic="smooth", **PERIODS).notes
