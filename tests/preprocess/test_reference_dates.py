"""Reference dates and calendars, against cftime."""

import warnings

import cftime
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_files import ingest, refusal, series, write

from mme.preprocess.time.axis import read_stamps

CALENDARS = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")
EPOCHS = (
    *("1582-10-15", "1582-10-04", "1582-10-28 06:00", "-4713-01-01 12:00:00", "0001-01-01", "1-2-28"),
    *("1850-1-1 0:0:0", "1900-02-28T23:30:00Z", "1970-07-01 00:00:00 +05:30", "2000-03-01 01:00 -06:00"),
    *("1949-12-01 00:00:00.0 UTC", "2500-12-30"),
)


def positions(times, **attributes):
    with netCDF4.Dataset("time.nc", "w", diskless=True) as file:
        file.createDimension("time", len(times))
        time = file.createVariable("time", "f8", "time")
        time[:] = times
        time.setncatts(attributes)
        return read_stamps(file, time, []).at


@settings(max_examples=150)
@given(
    st.sampled_from(CALENDARS),
    st.sampled_from(EPOCHS),
    st.sampled_from(["days", "hours", "minutes", "seconds"]),
    st.lists(
        st.tuples(st.integers(1583, 2400), st.integers(1, 12), st.integers(1, 28), st.integers(0, 23)),
        min_size=1,
        max_size=4,
    ),
)
def test_times_fall_where_cftime_puts_them(calendar, epoch, unit, parts):
    units, dates = f"{unit} since {epoch}", [cftime.datetime(*part, calendar=calendar) for part in parts]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cftime.CFWarning)
        times = cftime.date2num(dates, units, calendar)
    wanted = [d.year * 12 + d.month - 1 + (d.day - 1 + d.hour / 24) / d.daysinmonth for d in dates]
    np.testing.assert_allclose(positions(times, units=units, calendar=calendar), wanted, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    "packed", ["19700701 06:00", "19700701T060000", "19700701T0600Z", "1970070106", "197007 6:0"]
)
def test_packed_dates_are_read_as_udunits_reads_them(packed):
    assert positions([18], units=f"hours since {packed}") == pytest.approx([1970 * 12 + 6 + 1 / 31], abs=1e-9)


@pytest.mark.parametrize("epoch", ["01-01-1970", "1970-13-01", "1971-02-29", "1582-10-10", "1970071"])
def test_a_date_that_does_not_exist_is_refused(tmp_path, epoch):
    path = write(tmp_path / "a.nc", [280, 280], [15, 45], time={"units": f"days since {epoch}"})
    assert "units" in refusal(path).replace(str(path), "")


def test_an_explicit_calendar_dates_and_weighs_the_months(tmp_path):
    lengths = np.array([34, 31, 32, 30, 29, 27, 28, 28, 28, 32, 32, 34])
    days = np.tile(lengths, (9, 1))
    days[1::4, 5] += 1
    time = {"units": "days since 1000-1-1", "calendar": "126 kyr B.P.", "month_lengths": lengths}
    ends = days.cumsum()
    path = write(
        tmp_path / "a.nc",
        np.tile(np.arange(12.0), 9),
        ends - 0.5 * days.ravel(),
        units="degC",
        time=time | {"leap_year": 1, "leap_month": 6},
    )
    wanted = {1000 + n: np.average(np.arange(12), weights=year) for n, year in enumerate(days)}
    assert series(ingest(path)) == pytest.approx(wanted, abs=1e-9)
    assert positions([360 * 100], units="days since 1850-01-01", month_lengths=[30] * 12) == [1950 * 12]
