"""Scenarios that share one past, and the difference between two."""

import numpy as np
import pytest
import xarray as xr

import mme
from benchmarks.made.related_ensemble import related_ensemble

PERIODS = {"historical": "1995-2014", "future": "2080-2099"}


def two_scenarios(seed, absent=(), **design):
    """The low one warms half as fast from 2030, and lacks some models."""
    high = related_ensemble(seed, **design)[0].assign_attrs(scenario="ssp585")
    year = high.year.values
    later = xr.DataArray(np.maximum(((year - 1900) / 200) ** 2 - 0.65**2, 0), dims="time")
    lost = {}
    for name in ("simulated", "truth"):
        rise = high[name].isel(time=year >= 2060).mean("time") - high[name].isel(time=year < 1980).mean(
            "time"
        )
        lost[name] = rise * later * 0.7
    lost["simulated"] = lost["simulated"].groupby("model").mean().sel(model=high.model).drop_vars("model")
    low = high.assign({name: high[name].copy(data=(high[name] - lost[name]).values) for name in lost})
    return high, low.isel(run=~np.isin(low.model, absent)).assign_attrs(scenario="ssp245")


def posteriors_of(high, low):
    fits = [
        mme.fit(one, share_with=[other], workers=1, **PERIODS) for one, other in ((high, low), (low, high))
    ]
    return [mme.project(fit, workers=1) for fit in fits]


def future_of(field):
    return field.isel(time=field.year.values >= 2080).mean("time")


@pytest.mark.parametrize("absent", [(), ("M00", "M05", "M06")])
def test_pasts_agree_whatever_the_models(absent):
    high, low = posteriors_of(*two_scenarios(0, absent))
    past = high.year.values <= min(int(high.shared_until), 2014)
    np.testing.assert_allclose(*(one.anomaly_quantile[:, past] for one in (high, low)), atol=1e-5)
    assert (high.change_mean > low.change_mean + 1).all()


def test_the_difference_is_that_of_the_same_worlds():
    high, low = posteriors_of(*two_scenarios(1, boxes=2))
    difference = mme.compare(high, low)
    worlds = [future_of(mme.simulate(one, draws=4000, workers=1).expected) for one in (high, low)]
    found = (worlds[0] - worlds[1]).quantile([0.05, 0.5, 0.95], "draw")
    width = float((found[2] - found[0]).max())
    stated = difference.change_quantile.sel(quantile=[0.05, 0.5, 0.95])
    np.testing.assert_allclose(stated, found, atol=0.06 * width)
    assert (difference.change_sd < 0.6 * np.hypot(high.change_sd, low.change_sd)).all()


def test_intervals_cover_the_truth_when_a_scenario_lacks_models():
    inside = []
    for seed in range(30):
        high, low = two_scenarios(seed, ("M00", "M05", "M06", "M11"), boxes=4, years=(1950, 2099))
        posteriors = posteriors_of(high, low)
        baseline = low.truth.isel(time=(low.year.values >= 1995) & (low.year.values <= 2014)).mean("time")
        for posterior, truth in (
            (posteriors[1], future_of(low.truth) - baseline),
            (mme.compare(*posteriors, workers=1), future_of(high.truth - low.truth)),
        ):
            ends = posterior.change_quantile.sel(quantile=[0.05, 0.95]).values
            inside.append((ends[0] < truth.values) & (truth.values < ends[1]))
    assert np.reshape(inside, (30, 2, -1)).mean(axis=(0, 2)).min() > 0.82


def test_what_cannot_be_compared_is_refused():
    high, low = two_scenarios(2)
    first, second = posteriors_of(high, low)
    sooner = mme.project(mme.fit(low, mimic="smooth", historical="1995-2014", future="2041-2060"))
    for other, message in (
        (first, "of one scenario"),
        (sooner, "future period"),
        (mme.project(mme.fit(low, **PERIODS), method="ensemble-mean"), "how each model moves"),
    ):
        with pytest.raises(mme.MmeError, match=message):
            mme.compare(first, other)
    with pytest.raises(mme.MmeError, match="difference"):
        mme.simulate(mme.compare(first, second))


def test_a_study_of_real_scenarios(shared, tmp_path):
    data = shared / "data/global-cmip6"
    options = {"obs": data / "hadcrut5.csv", "validation_boxes": 0, **PERIODS}
    mme.run(data / "tas.csv", scenario=["ssp585", "ssp245"], output=tmp_path, **options)
    low, high, avoided = (
        xr.load_dataset(tmp_path / f"{name}.nc")
        for name in ("posterior-ssp245", "posterior-ssp585", "difference-ssp585-ssp245")
    )
    past = low.year.values <= 2014
    np.testing.assert_allclose(low.anomaly_mean[past], high.anomaly_mean[past], atol=1e-5)
    # AR6 assessed 3.50 and 1.81.
    assert avoided.change_mean.item() == pytest.approx(3.50 - 1.81, abs=0.3)
    page = (tmp_path / "report.html").read_text()
    assert "side by side" in page and "warming avoided" in page
