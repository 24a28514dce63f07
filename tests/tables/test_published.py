"""Observed series in their producers' layouts. The values are synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mme
from mme.errors import MmeError, MmeWarning
from mme.preprocess.values.variables import usual_name
from mme.tables.published.observations import read_observations

NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
MONTHLY = {(2001 + step // 12, step % 12 + 1): round(np.sin(step), 2) for step in range(27)}
YEARLY = {(2001, 0): -0.25, (2002, 0): 0.5, (2003, 0): 0.75}


def grid(cell, missing, *, year="{}", end=""):
    """A row a year, of which the last is part-filled."""
    rows = [[MONTHLY.get((y, month)) for month in range(1, 13)] for y in (2001, 2002, 2003)]
    return "".join(
        year.format(y) + "".join(missing if v is None else cell(v) for v in row) + end.format(y=y) + "\n"
        for y, row in enumerate(rows, 2001)
    )


def rows(form, steps=MONTHLY):
    return "".join(
        form.format(y=y, m=m, v=v, low=v - 0.196, high=v + 0.196, t=y + (m - 0.5) / 12) + "\n"
        for (y, m), v in steps.items()
    )


def heading(width):
    return "".join(name.rjust(width) for name in NAMES)


BERKELEY = "% Year, Month,  Anomaly, Unc.,   Anomaly, Unc.\n \n"
# The text, then what differs from: monthly, no units, not labelled as anomalies, no error, no warning.
LAYOUTS = {
    "GISTEMP text": (
        " Index in 0.01 degrees Celsius   base period: 1951-1980\n\n  Notes: 1950 DJF = Dec 1949 - Feb"
        f" 1950 ;  ***** = missing\n{' ' * 66}AnnMean\nYear{heading(5)}    J-D  Year\n"
        + grid(lambda v: f"{v * 100:5.0f}", "*****", end="     12  {y}")
        + f"Year{heading(5)}    J-D  Year\n\nDivide by 100 to get changes in degrees Celsius (deg-C).\n"
        "Multiply by 1.8(=9/5) to get degrees Fahrenheit (deg-F).\n\nExample  --  Table Value :  40\n",
        {"units": "degC", "anomaly": True, "base": (1951, 1980)},
    ),
    "GISTEMP graph": (
        "Temperature Index (C)\n-------\n\nYear No_Smoothing  Lowess(5)\n------\n"
        + rows("{y} {v:9.2f}      0.10", YEARLY),
        {"units": "degC", "steps": YEARLY},
    ),
    "Met Office": (
        f"Areal values, for each year\nLast updated 01-Oct-2003 11:55\nyear{heading(7)}     win     ann\n"
        + grid("{:7.2f}".format, " " * 7, end="    5.46    8.00"),
        {},
    ),
    "HadCET": (
        f"MEAN TEMPERATURE (DEGREES C)\n1659-1973 AUTHOR (JOURNAL, 1974)\n\n     {heading(6)}   YEAR\n"
        + grid("{:6.2f}".format, " -99.9", year=" {}", end="   9.10"),
        {"units": "degC", "warning": "taken to mean missing"},
    ),
    "CRU": (
        grid("{:7.3f}".format, " -9.999", year=" {}", end="  0.100\n {y}" + "     85" * 12),
        {"warning": "taken to mean missing"},
    ),
    "PSL": (
        " 2001 2003\n"
        + grid("{:7.2f}".format, "  -9.90", year=" {}")
        + '  -9.90\n  An "index\n units=degC\n',
        {"units": "degC"},
    ),
    "PSL CSV": (
        "Date, Index missing value -99.99 see the notes\n" + rows("{y}-{m:02}-01, {v}") + "2003-04-01,-99.99",
        {},
    ),
    "Climate Explorer": (
        "# time :: monthly\n# tas [Celsius] anomalies w.r.t. 1981-2010, by year\n"
        + rows(" {t:.4f} {v:9.4f}"),
        {"units": "degC", "anomaly": True, "base": (1981, 2010)},
    ),
    "Berkeley Earth": (
        "% Temperatures are in Celsius, as anomalies\n% relative to the Jan 1951-Dec 1980 average."
        f" Uncertainties represent the 95%\n% confidence interval, by year.\n%  {heading(6)}\n{BERKELEY}"
        + rows("  {y} {m:5} {v:9.3f}  0.196       NaN    NaN")
        + f"\n% With sea ice as water\n{BERKELEY}"
        + rows("  {y} {m:5} {low:9.3f}  0.100       NaN    NaN"),
        {"units": "degC", "anomaly": True, "base": (1951, 1980), "error": 0.1, "warning": "second table"},
    ),
    "Berkeley Earth summary": (
        "% Year, Annual Anomaly, Annual Unc., Five-year Anomaly, Five-year Unc.\n"
        + rows("  {y} {v:9.3f}  0.196     0.100  0.900", YEARLY),
        {"anomaly": True, "steps": YEARLY, "error": 0.1, "warning": "95% interval is assumed"},
    ),
    "HadCRUT5": (
        "Time,Anomaly (deg C),Lower confidence limit (2.5%),Upper confidence limit (97.5%)\n"
        + rows("{y}-{m:02},{v},{low},{high}"),
        {"units": "deg C", "anomaly": True, "error": 0.1},
    ),
    "HadCRUT5 components": (
        "Time,Anomaly (deg C),Total uncertainty (1 sigma),Coverage uncertainty (1 sigma)\n"
        + rows("{y},{v},0.1,0.05", YEARLY),
        {"units": "deg C", "anomaly": True, "error": 0.1, "steps": YEARLY},
    ),
    "HadCRUT5 ensemble": (
        "Time,Fraction of area represented,Coverage uncertainty (1 sigma),"
        + ",".join(f"Realization {n}" for n in range(1, 6))
        + rows("\n{y},0.8,0.147,{low},{low},{v},{high},{high}", YEARLY),
        {"error": 0.245, "steps": YEARLY},
    ),
    "GISTEMP zones": (
        "             24N   64N\nYear  Glob  -90N  -90N Year\n" + rows("{y}  0.10  0.20{v:6.2f} {y}", YEARLY),
        {"variable": "64N-90N", "steps": YEARLY},
    ),
    "limits that are not numbers": (
        "year,tas,lower,upper\n" + rows("{y},{v},{low}%,{high}", YEARLY),
        {"steps": YEARLY, "warning": "no stated error"},
    ),
    "a precision that is no scale": (
        "Precision (0.1 K)\nyear,tas\n2001,-0.25\n# Joined here\n" + rows("{y},{v}", YEARLY),
        {"steps": YEARLY, "warning": "repeat"},
    ),
    "HadCRUT4": (
        rows("{y}/{m:02} {v:8.3f} {v:8.3f} {v:8.3f} {low:8.3f} {high:8.3f}"),
        {"error": 0.1, "warning": "no header|95%"},
    ),
    "90% limits": (
        "year,5%,tas,95%\n" + rows("{y},{low},{v},{high}", YEARLY),
        {"error": 0.196 / 1.6449, "steps": YEARLY},
    ),
    "NOAA series": (
        rows("{y} {m:3} {v:11.6f}    0.004000 -999.000000"),
        {"warning": "no header"},
    ),
    "NOAA value beside anomaly": (
        "A State, Average Temperature, January-December\nUnits: Degrees Fahrenheit\nBase Period: 1901-2000\n"
        "Missing: -99\nDate,Value,Anomaly\n" + rows("{y}12,{v},3", YEARLY) + "200412,-99,-99",
        {"units": "degF", "steps": YEARLY},
    ),
    "JMA": (
        "Year,Global,Northern Hemisphere\n" + rows("{y},{v:+}*,+0.1", YEARLY),
        {"steps": YEARLY, "variable": "global"},
    ),
    "Copernicus": (
        "# Monthly means, by date, from a model\n# Units: deg. C\n#\nmonth,2t,clim_91-20,ano_91-20,offset_pi,"
        "ano_pi,status\n" + rows("{y}-{m:02}-01,{v},12.4,0.1,0.96,1.06,FINAL"),
        {"units": "degC"},
    ),
    "DWD": (
        "Zeitreihen fuer Gebietsmittel, erstellt am: 20040102\nJahr;Jahr;Bayern;Deutschland;\n"
        + rows("{y};year;     7.55;{v:9.2f};", YEARLY),
        {"steps": YEARLY, "variable": "Deutschland"},
    ),
    "NSIDC": (
        "year, mo,source_dataset, region, extent,   area\n"
        + rows("{y},{m:3}, NSIDC-0051,  N,  8.59,{v:7.2f}"),
        {"variable": "area"},
    ),
    "tenths of rain": (
        "Monthly sums (0.1 mm)\nyear month rr\n" + "".join(f"{y} {m} {m * 5}\n" for y, m in MONTHLY),
        {"units": "mm", "variable": "pr", "steps": {(y, m): m / 2 for y, m in MONTHLY}},
    ),
}


def read(tmp_path, text, variable="tas"):
    (tmp_path / "series.txt").write_text(text)
    return read_observations(tmp_path / "series.txt", variable, usual_name)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_series_is_read_as_downloaded(tmp_path, layout):
    text, right = LAYOUTS[layout]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.warns(MmeWarning, match=right["warning"]) if "warning" in right else np.errstate():
            table = read(tmp_path, text, right.get("variable", "tas"))
    (series,) = table.series
    months = np.zeros_like(series.year) if series.month is None else series.month
    steps = dict(zip(zip(series.year.tolist(), months.tolist(), strict=True), series.values, strict=True))
    assert steps == pytest.approx(right.get("steps", MONTHLY))
    assert (table.units, table.anomaly) == (right.get("units", ""), right.get("anomaly", False))
    assert table.base_period == right.get("base")
    assert series.error == (pytest.approx(right["error"], rel=1e-3) if "error" in right else None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,Global,Northern\n2001,1,2", "'Global', 'Northern' with --obs-var"),
        ("2001 3.1 8.2 14.9 9.5\n2002 4.0 8.8 15.3 9.9", "'column2'.*--obs-var"),
        ("2001,14,5\n2002,14,1", "--obs-var"),
        ("year,tas\n2001,14,5", "3 cells under 2"),
        ("year,tas\n2001,14\n2002,warm", "line 3: 'warm'"),
        ("year,tas\n2001,14\n2OO2,15", "line 3: '2OO2' is not a year"),
        ("year tas pr\n2001 1 2\n2002 3\n2003 1 2", "line 3.*which is empty"),
        ("Index in 0.01 degrees Celsius\nyear,tas\n2001,0.52", "not whole numbers"),
        (
            "date,tas\n" + "".join(f"2001-{m:02}-{d:02},1\n" for m in (1, 2, 3) for d in range(1, 30)),
            "no day 29",
        ),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(MmeError, match=message):
        read(tmp_path, text)


def test_each_series_has_the_limits_that_follow_it(tmp_path):
    text = "year,A,A std,B,B std,C\n2001,1,0.1,2,0.2,3"
    errors = [read(tmp_path, text, name).series[0].error for name in "ABC"]
    assert errors == [pytest.approx(0.1), pytest.approx(0.2), None]


def test_absolute_values_are_not_anomalies_for_a_word_in_the_title(tmp_path):
    assert not read(tmp_path, "# Made from anomalies and a climatology\nyear,tas\n2001,14.2").anomaly


def test_limits_reach_the_ensemble_as_a_standard_error(tmp_path):
    (tmp_path / "models.csv").write_text("model,year,tas\nA,2001,287\nA,2002,288")
    text = "Units: Degrees Fahrenheit\ndate,anomaly,2.5%,97.5%\n" + rows("{y}-{m:02},{v},{low},{high}")
    (tmp_path / "observed.csv").write_text(text)
    ensemble = mme.ingest(tmp_path / "models.csv", obs=tmp_path / "observed.csv", years="2001-2002")
    np.testing.assert_allclose(ensemble["observed_error"].values.ravel(), [0.1 / 1.8] * 2, rtol=1e-4)
    meanings = [ensemble[name].units_metadata for name in ("simulated", "observed", "observed_error")]
    assert meanings == [f"temperature: {meaning}" for meaning in ("on_scale", "difference", "difference")]


@pytest.mark.parametrize(
    ("header", "date"),
    [
        ("date,tas", "%Y-%m-%d"),
        ("date,tas", "%Y%m%d"),
        ("Year, Month, Day, tas\nYYYY, MM, DD, degC", "%Y, %m, %d"),
    ],
)
def test_daily_rows_give_the_months_that_are_whole(tmp_path, header, date):
    (tmp_path / "models.csv").write_text(
        "model,year,month,tas\n" + "".join(f"A,2004,{m},15\n" for m in (1, 2, 3, 4))
    )
    days = pd.date_range("2004-01-01", "2004-04-10")
    (tmp_path / "daily.csv").write_text(header + "".join(f"\n{day:{date}},{day.day}" for day in days))
    ensemble = mme.ingest(tmp_path / "models.csv", obs=tmp_path / "daily.csv", season="monthly")
    np.testing.assert_allclose(ensemble["observed"].values.ravel()[:4], [16, 15, 16, np.nan])
