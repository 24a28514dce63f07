import re

import numpy as np
import pytest
from toy import PERIODS, period_means, toy_ensemble

import mme


def named(ensemble, **options):
    notes = mme.fit(ensemble, **PERIODS, **options).notes.splitlines()
    return dict(re.findall(r"(\S+) \((.*?)\)", "".join(note for note in notes if "look faulty" in note)))


@pytest.mark.parametrize("shape", [(1,), (4, 12)])
@pytest.mark.parametrize(
    ("runs", "years", "error", "told"),
    [
        ([1], (2099, 2099), 8, r"M01: r1 jumps by \d+ sd in 2099"),
        ([2], (2015, 2099), -8, r"M01: r2 jumps by \d+ sd in 2015"),
        ([4], (2050, 2099), 6, r"M02: r2 is \d+ sd from its other runs in 2080-2099"),
        ([1, 2], (2050, 2099), -25, r"M01: its change is \d+ sd from the other models'"),
        ([0], (1900, 2099), 30, r"M00: its historical mean is \d+ sd from the other models'"),
        ([1], (2050, 2050), 8, ""),
    ],
)
def test_a_fault_is_named_if_it_can_move_the_answer(shape, runs, years, error, told):
    ensemble = toy_ensemble(shape=shape)
    ensemble["simulated"].values[runs, max(years[0] - 1971, 0) : years[1] - 1970] += error
    assert re.fullmatch(told, "; ".join(f"{name}: {fault}" for name, fault in named(ensemble).items()))


def test_period_means_and_masked_rows_are_checked_too():
    ensemble = toy_ensemble(shape=(4, 3))
    ensemble["simulated"][0] += 30
    ensemble["simulated"][:, :, 2:] = np.nan
    assert list(named(period_means(ensemble))) == ["M00"]


def test_volcanoes_and_desert_rain_are_no_fault():
    ensemble = toy_ensemble(shape=(1,))
    ensemble["simulated"][:, 21] -= 8
    assert not named(ensemble)
    for seed in range(5):
        ensemble["simulated"][:] = np.random.default_rng(seed).gamma(0.4, size=ensemble["simulated"].shape)
        assert not named(ensemble)


def test_the_real_faulty_models_are_named_and_no_others(shared):
    ensemble = mme.ingest(shared / "data/arctic-series/tas.csv.gz", scenario="ssp370")
    assert set(named(ensemble)) == {
        "CESM2",
        "CESM2-WACCM",
        "FGOALS-g3",
        "MCM-UA-1-0",
        "TaiESM1",
        "UKESM1-0-LL",
    }
    assert not named(mme.ingest(shared / "data/global-cmip6/tas.csv", scenario="ssp245"))
