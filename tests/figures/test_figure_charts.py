import numpy as np
import pytest
import xarray as xr
from figure_studies import artists, joint_posterior, skill_of, study, texts
from scipy import stats

import mme
from mme.figures.charts.fans import by_year
from mme.figures.distribution import change_density
from mme.figures.places import find_place
from mme.formats.timeline import Timeline

LEVELS = [0.05, 0.17, 0.5, 0.83, 0.95]


def band_at(band, year):
    points = np.concatenate([path.vertices for path in band.get_paths()])
    heights = points[np.isclose(points[:, 0], year), 1]
    return heights.min(), heights.max()


@pytest.mark.parametrize(
    ("truth", "levels", "error"),
    [
        (stats.norm(3, 2e-5), LEVELS, 1e-3),
        (stats.norm(-3, 2), [0.05, 0.5, 0.95], 1e-3),
        (stats.t(4, 3, 2), LEVELS, 0.02),
        (stats.gamma(6), LEVELS, 0.03),
    ],
)
def test_the_density_follows_the_distribution_behind_the_quantiles(truth, levels, error):
    here = xr.Dataset({"change_quantile": ("quantile", truth.ppf(levels))}, {"quantile": levels})
    change, density = change_density(here)
    assert np.abs(density - truth.pdf(change)).max() < error * density.max()


@pytest.mark.parametrize("at", ["70,-130", "70N 130W", " 70.0°, 230", (70, -130), np.array([70, -130])])
def test_spellings_of_a_place(at):
    assert find_place(study().posterior, at).name == "67.5°N, 135°W"


def test_the_typical_place_has_the_median_change():
    posterior = study((5,)).posterior
    assert find_place(posterior, None).of(posterior)["change_mean"] == posterior["change_mean"].median()


def test_the_relationship_shows_the_models_their_line_and_the_posterior():
    _, fit, posterior = study()
    figure = mme.plot(posterior, fit, at="70,-130")
    fitted, here = fit.isel(lat=1, lon=0), posterior.isel(lat=1, lon=0)
    models = fitted["estimate"].sel(descriptor=["mean", "mean_change"]).values
    np.testing.assert_allclose(artists(figure, "models")[0].get_xydata(), models)
    line = artists(figure, "regression")[0].get_xydata()
    np.testing.assert_allclose(np.polyfit(*line.T, 1), np.polyfit(*models.T, 1))
    assert artists(figure, "observed")[0].get_xdata()[0] == fitted["product_mean"].item()
    assert artists(figure, "posterior")[0].get_xydata().tolist() == [
        [here["historical_mean"], here["change_mean"]]
    ]
    density, change = artists(figure, "density")[0].get_data()
    assert np.trapezoid(density, change) == pytest.approx(1, abs=0.005)
    assert change[density.argmax()] == pytest.approx(here["change_mean"].item(), abs=0.02)
    assert {"Change in temperature (°C)", "Temperature, 1981\u20132020 (°C)"} <= set(texts(figure))


def test_a_fan_of_periods_lies_over_every_run_and_the_observations():
    ensemble, _, posterior = study((2,))
    figure = mme.plot(ensemble, posterior, at="r1")
    runs = np.array(artists(figure, "runs")[0].get_segments())
    np.testing.assert_array_equal(runs[..., 1], ensemble["simulated"][..., 1])
    np.testing.assert_array_equal(artists(figure, "observed")[0].get_ydata(), ensemble["observed"][0, :, 1])
    for period, middle in (("historical", 2000.5), ("future", 2089.5)):
        expected = stats.norm(posterior[f"{period}_mean"][1], posterior[f"{period}_sd"][1]).interval(0.9)
        np.testing.assert_allclose(band_at(artists(figure, "band 90")[0], middle), expected)
    year, mean = artists(figure, "posterior")[0].get_data()
    assert (mean[1] - mean[0]) / (year[1] - year[0]) == pytest.approx(posterior["tau"][1, 1].item())


def test_a_yearly_fan_uses_the_stored_quantiles():
    posterior = study((1,)).posterior.merge(Timeline.of_years(range(2000, 2010)).to_dataset())
    trend = posterior["year"] / 100 + posterior["change_mean"]
    posterior = posterior.assign(trend_mean=trend, trend_quantile=posterior["quantile"] ** 2 + trend)
    (band,) = artists(mme.plot(posterior), "band 90")
    np.testing.assert_allclose(band_at(band, 2005), trend[5, 0].item() + np.array([0.05, 0.95]) ** 2)


def test_months_are_averaged_and_an_incomplete_year_is_missing():
    steps = Timeline.of_years([2000, 2001], "monthly").to_dataset()
    year, values = by_year(steps.assign(tas=("time", np.r_[np.arange(23), np.nan]))["tas"])
    np.testing.assert_array_equal([year, values[0]], [[2000, 2001], [5.5, np.nan]])


def test_regions_get_intervals_beside_their_names():
    posterior = study((5,)).posterior
    figure = mme.plot(posterior)
    ends = np.array(artists(figure, "interval")[0].get_segments())
    np.testing.assert_allclose(ends[..., 0].T, posterior["change_quantile"].sel(quantile=[0.05, 0.95]))
    names = {tick.get_position()[1]: tick.get_text() for tick in figure.axes[0].get_yticklabels()}
    assert [names[row] for row in ends[:, 0, 1]] == list(posterior["region"].values)


def test_joint_contours_hold_their_probability():
    posterior = joint_posterior()
    figure = mme.plot(posterior, at="R1")
    mean, sd = posterior["change_mean"][1].item(), posterior["change_sd"][1].item()
    precision = np.linalg.inv([[sd**2, -0.6 * 4 * sd], [-0.6 * 4 * sd, 16]])
    for contour, level in zip(artists(figure, "change"), (0.5, 0.75, 0.9), strict=True):
        offsets = contour.get_xydata() - [mean, -10]
        np.testing.assert_allclose(
            stats.chi2(2).cdf(np.einsum("pi,ij,pj->p", offsets, precision, offsets)), level
        )
    assert "Change in precipitation (%)" in texts(figure)


def test_calibration_bars_are_the_histograms():
    skill = skill_of()
    for axes in mme.plot(skill, figure="calibration").axes:
        own = skill["pit_histogram"].sel({"method": axes.get_title("left").split()[0]})
        np.testing.assert_allclose([bar.get_height() for bar in axes.patches], 100 * own)


def test_a_budget_adds_up_in_every_form(run, tmp_path):
    for name, shape in (("grid", (3, 4)), ("regions", (2,))):
        mme.save(study(shape).fit, tmp_path / "fit.nc")
        run("budget", tmp_path / "fit.nc", "--workers", 1, "-o", tmp_path / f"{name}.nc")
    maps = artists(mme.plot(tmp_path / "grid.nc"), "field")
    np.testing.assert_allclose(sum(mesh.get_array() for mesh in maps[:4]), 100)
    bars = mme.plot(tmp_path / "regions.nc").axes[0].patches
    assert bars[-1].get_x() + bars[-1].get_width() == pytest.approx(100)
    shares, gains = mme.plot(tmp_path / "regions.nc", at="R1").axes
    assert [bar.get_width() for bar in shares.patches] == pytest.approx(
        [bar.get_width() for bar in bars[1::2]]
    )
    assert gains.lines[0].get_ydata()[0] == pytest.approx(study((2,)).posterior["change_sd"][1].item())


def test_simulated_series_do_not_bridge_the_gap_between_periods():
    simulation = mme.simulate(study((1,)).posterior, draws=20, period="all", workers=1)
    year, mean = artists(mme.plot(simulation), "posterior")[0].get_data()
    assert np.nanmax(np.diff(year)) == 1
    np.testing.assert_allclose(mean[np.isfinite(year)], simulation["simulated"].mean("draw")[:, 0], rtol=1e-5)
