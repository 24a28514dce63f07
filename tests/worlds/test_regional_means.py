"""Area means of a gridded posterior, against the same worlds drawn box by box."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from figure_studies import study
from toy import PERIODS, toy_ensemble

import mme
from mme.errors import MmeError, MmeWarning
from mme.worlds.means import area_changes, area_mean


@cache
def smooth():
    return mme.project(mme.fit(toy_ensemble(shape=(3, 4)), mimic="smooth", **PERIODS), crossing=2)


def drawn_changes(posterior, draws):
    past, later = (mme.simulate(posterior, draws=draws, period=one).expected.mean("time") for one in PERIODS)
    return later - past


def mean_of(field, weights):
    return field.weighted(weights).mean(["lat", "lon"])


def box_weights(posterior, west, east, south, north):
    """The overlap of each box with a rectangle."""
    lat, lon = posterior["lat_bnds"].clip(south, north), posterior["lon_bnds"].clip(west, east)
    return (np.sin(np.radians(lat)).diff("bnds") * lon.diff("bnds")).squeeze("bnds")


@pytest.mark.parametrize("made", [smooth, lambda: study().posterior], ids=["smooth", "linear"])
def test_simulated_means_are_the_means_of_the_simulated_boxes(made, run, tmp_path):
    posterior = made()
    outlines = {"=west": (-130, -20, 50, 80), "east": (10, 100, 47, 58)}
    features = [
        {
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[(w, s), (e, s), (e, n), (w, n), (w, s)]]},
        }
        for name, (w, e, s, n) in outlines.items()
    ]
    (tmp_path / "r.geojson").write_text(json.dumps({"features": features}))
    mme.save(posterior, tmp_path / "p.nc")
    run(
        "simulate",
        tmp_path / "p.nc",
        "--regions",
        tmp_path / "r.geojson",
        "--draws",
        5,
        "-o",
        tmp_path / "s.nc",
    )
    means, boxes = xr.load_dataset(tmp_path / "s.nc"), mme.simulate(posterior, draws=5)
    for name, edges in outlines.items():
        for series in ("simulated", "expected"):
            wanted = mean_of(boxes[series], box_weights(posterior, *edges))
            np.testing.assert_allclose(means[series].sel(region=name), wanted, atol=1e-3)
    np.testing.assert_allclose(
        area_changes(posterior, draws=50)[0],
        mean_of(drawn_changes(posterior, 50), posterior.cell_area),
        atol=0.03,
    )


def test_a_table_of_a_domain_has_the_distribution_of_its_draws():
    posterior, edges = smooth(), (-130, 100, 50, 80)
    row, years = (mme.export(posterior, domain=edges, by=by) for by in ("place", "year"))
    series = mme.simulate(posterior, domain=edges, draws=2000, period="all").expected.squeeze("region")
    series = series.swap_dims(time="year")
    past, later = (slice(*map(int, period.split("-"))) for period in PERIODS.values())
    anomaly = series - series.sel(year=past).mean("year")
    change, width = anomaly.sel(year=later).mean("year"), (row["change_q0.95"] - row["change_q0.05"]).item()
    wanted = mean_of(posterior.change_mean, box_weights(posterior, *edges))
    assert row["change_mean"].item() == pytest.approx(wanted.item())
    for level in (0.05, 0.95):
        assert row[f"change_q{level}"].item() == pytest.approx(
            change.quantile(level).item(), abs=0.05 * width
        )
        np.testing.assert_allclose(
            years[f"anomaly_q{level}"], anomaly.quantile(level, "draw"), atol=0.06 * width
        )
    assert row["change_above_2"].item() == pytest.approx((change > 2).mean().item(), abs=0.03)
    np.testing.assert_allclose(years["crossing_probability_above_2"], (anomaly > 2).mean("draw"), atol=0.04)


def test_one_box_gives_its_own_posterior_even_at_a_limit():
    ensemble = toy_ensemble(shape=(1,))
    level = ensemble.simulated[:, -20:].mean()
    ice = ensemble.assign(simulated=(level - ensemble.simulated).clip(0), observed=level - ensemble.observed)
    posterior = mme.project(mme.fit(ice, bounds="0,", **PERIODS))
    assert 0.05 < posterior.future_at_lower_limit.item() < 0.95
    for name in ("change_quantile", "change_sd"):
        np.testing.assert_allclose(
            area_mean(posterior)[name], posterior[name], atol=0.08 * posterior.change_sd.item()
        )


def test_boxes_without_a_result_are_left_out_of_a_mean():
    posterior = study().posterior.copy(deep=True)
    posterior["change_mean"][1:] = posterior["tau"][:, 1:] = np.nan
    assert mme.export(posterior, average="domain")["change_mean"].item() == pytest.approx(
        posterior.change_mean[0].mean().item()
    )
    with pytest.raises(MmeError, match="no result in that area"):
        mme.export(posterior, domain="0,90,76,89")


def test_without_worlds_a_table_says_that_its_interval_is_a_bound(run, tmp_path):
    mme.save(study().posterior.drop_vars("loading"), path := tmp_path / "p.nc")
    with pytest.warns(MmeWarning, match="widest possible"):
        bound = mme.export(path, tmp_path / "t.csv", average="domain")
    assert pd.read_csv(tmp_path / "t.csv")["interval"].item() == "upper bound"
    assert bound["change_sd"].item() > mme.export(study().posterior, average="domain")["change_sd"].item()
    assert (
        "treats each box"
        in run("simulate", path, "--mask", "land", "-o", tmp_path / "s.nc", fails=True).output
    )


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((3, 4), {"domain": "0,10,-40,-30"}, "does not reach"),
        ((3, 4), {"mask": "observed"}, "no observations to mask"),
        ((3, 4), {"average": "domain", "output": "map.tif"}, "Area means give a table"),
        ((2,), {"regions": "giorgi"}, "holds regions"),
    ],
)
def test_areas_that_cannot_be_had_are_refused(shape, options, message):
    with pytest.raises(MmeError, match=message):
        mme.export(study(shape).posterior, **options)
