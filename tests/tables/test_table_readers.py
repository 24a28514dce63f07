import csv
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mme.errors import MmeError, MmeWarning
from mme.tables.families import read_families
from mme.tables.forcing import read_forcing
from mme.tables.published.observations import read_observations
from mme.tables.series import is_table, read_models
from mme.tables.writing import write_csv


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def contents(table):
    return {
        " ".join(filter(None, (s.source, s.run, s.experiment, s.region))): dict(
            zip(s.year.tolist(), s.values.tolist(), strict=True)
        )
        for s in table.series
    }


def forcing_contents(path):
    forcing = read_forcing(path)
    return dict(zip(forcing.year.tolist(), forcing.values.tolist(), strict=True))


RUNS = {"Météo r1": {2000: -1.5, 2001: 2.125}, "B r2": {2000: 0.25}}
KINDS = {
    "long": (
        "model,run,year,tas\nMétéo,r1,2001,2.125\nMétéo,r1,2000,-1.5\nB,r2,2000,0.25\nB,r2,2001,\n",
        lambda path: contents(read_models(path)),
        RUNS,
    ),
    "wide": (
        "year,Météo_r1,B_r2\n2000,-1.5,0.25\n2001,2.125,\n",
        lambda path: contents(read_models(path)),
        RUNS,
    ),
    "observations": (
        "product,year,tas\nÉRA,2000,-1.5\nÉRA,2001,2.125\nÉRA,2002,\n",
        lambda path: contents(read_observations(path)),
        {"ÉRA": {2000: -1.5, 2001: 2.125}},
    ),
    "dated observations": (
        "year,product,tas\n2000,ÉRA,-1.5\n2001,ÉRA,2.125\n2002,ÉRA,\n",
        lambda path: contents(read_observations(path)),
        {"ÉRA": {2000: -1.5, 2001: 2.125}},
    ),
    "forcing": (
        "year,co2,total\n2000,1.0,-1.5\n2001,1.1,2.125\n2002,1.2,\n",
        forcing_contents,
        {2000: -1.5, 2001: 2.125},
    ),
    "families": (
        "model,family,centre\nMétéo,F,Paris\nB,G,\n",
        lambda path: read_families(path).of_model,
        {"Météo": ("F", "Paris"), "B": ("G", "")},
    ),
}


def each_line(text, change):
    return "".join(change(index, line) + "\n" for index, line in enumerate(text.splitlines()))


def quoted(text):
    return each_line(text, lambda _, line: ",".join(f'"{cell}"' for cell in line.split(",")))


SAVES = {
    "plain": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("é", "e\u0301"),
    "Windows lines": lambda text: text.replace("\n", "\r\n"),
    "old Mac lines": lambda text: text.replace("\n", "\r"),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal comma": lambda text: quoted(text).replace(".", ","),
    "separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "padding": lambda text: text.replace(",", " ,\u00a0"),
    "header case": lambda text: (
        text.replace("model", "MODEL").replace("year", "Year").replace("total", "Total")
    ),
    "titles": lambda text: f"Means, by model, year and run\nModel,,\nYear,2024\n\n{text}",
    "comments": lambda text: f"# made by year, model\n{text}# end\n",
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "margins": lambda text: each_line(text, lambda _, line: f",{line},,"),
    "row numbers": lambda text: each_line(text, lambda index, line: f"{index or ''},{line}"),
    "footer": lambda text: f"{text}\nSource: our own calculations\n",
    "joined twice": lambda text: text + text,
    "minus sign": lambda text: text.replace("-", "\u2212"),
    "NA": lambda text: text.replace(",\n", ",NA\n"),
    "spreadsheet error": lambda text: text.replace(",\n", ",#N/A\n"),
    "short rows": lambda text: text.replace(",\n", "\n"),
    "aligned": lambda text: text.replace(",\n", ",NaN\n").replace(",", "   "),
    "float years": lambda text: text.replace("2000", "2000.0").replace("2001", '"2,001"'),
    "dates": lambda text: text.replace("2000", "2000-07-01").replace("2001", "02/07/2001"),
    "full-width": lambda text: text.replace("2", "\uff12"),
    "pasted": lambda text: f"```csv\n\x1b[32m{text}\x1b[0m```\n",
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_reads_the_same_however_it_was_saved(saved, kind, save):
    text, read, expected = KINDS[kind]
    assert read(saved(SAVES[save](text))) == expected


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("year;tas\n2000;286,777\n2001;286,932", [286.777, 286.932]),
        ("year\ttas\n2000\t286,777\n2001\t286,9", [286.777, 286.9]),
        ('year,pr\n2000,"1,234"\n2001,"1,000.5"', [1234, 1000.5]),
        ("year;pr\n2000;1.234\n2001;1.000,5", [1234, 1000.5]),
        ("year;pr\n2000;1 234,5\n2001;1'000,5", [1234.5, 1000.5]),
        ("year;pr\n2000;3,125E-05\n2001;1.5D+01", [3.125e-5, 15]),
        ("year,tas\n2000,(1.5)\n2001,+.5", [-1.5, 0.5]),
        ("year,tas\n2000,-99\n2001,-80", [-99, -80]),
        ("2000 1.5\n2001 2.5", [1.5, 2.5]),
        (",tas\n2000,1.5\n2001,2.5", [1.5, 2.5]),
    ],
)
def test_spellings_of_numbers(saved, text, values):
    assert read_observations(saved(text)).series[0].values.tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year\ttas\n2000\t286,777", r"line 2: '286,777'.*286\.777 or 286777.*decimal point"),
        ("year;pr\n2000;987,5\n2001;1.234", r"line 3: '1\.234'.*1\.234 or 1234"),
        ("year,tas\n2000,14,5", r"line 2: 3 cells under 2.*decimal comma"),
        ("year,tas\n2000,1\n2001,about 2", r"line 3: 'about 2' in column 'tas' is not a number"),
        ("year,tas\n2000,inf", "'inf'.*not a number"),
        ("year,tas\n1986-2005,1", "line 2: '1986-2005' is not a year"),
        ("year,tas\n2000,1\n,2\n2002,3", "line 3: the year is empty"),
        ("date,tas\n01/02/2000,1\n03/04/2000,2", "day or its month first"),
        ("year,month,tas\n2000,13,1", "'13' is not a month"),
        ("model,year,tas\nA,2000,1\nA,2000,2", "line 3: A has 2 for 2000, but 1 on line 2"),
        ("year,A,A\n2000,1,2", "its own run"),
        ("model,year,tas\nA,2000,1\n,2001,2", "line 3: the model is empty.*merged"),
        ("model,run,year,tas\nA,r1,2000,1\nA,,2001,2", "line 3: the run is empty"),
        ("model,family,year,tas\nA,F,2000,1\nA,G,2001,2", "A has the family 'F' and 'G'"),
        ("model,year,tas,pr\nA,2000,1,2", "'tas', 'pr' with --var"),
        ("year,tas,pr\n2000,1,2", "'tas', 'pr' with --var"),
        ("model,year,tas,TAS\nA,2000,1,2", "2 columns named"),
        ("year,A (K),B (degC)\n2000,280,7", "mixes units"),
        ("year,A,,B\n2000,1.5,2.5,3", "no name"),
        ("year A B\n2000 1 2\n2001 3\n2002 1 2", "line 3.*which is empty"),
        ("model,2000,2001\nA,1,2", "no header with a column named 'year'"),
        ("model,year\nA,2000", "no column of values"),
        ('year,tas\n2000,"1\n' + "2001,2\n" * 40, "line 2: a quotation mark"),
        ("year,tas\n2000,NA", "no values"),
        ("year,tas\n", "no rows"),
        ("\n", "is empty"),
        (b"PK\x03\x04...", "workbook.*CSV UTF-8"),
    ],
)
def test_an_ambiguous_or_broken_table_fails_with_its_cause(saved, text, message):
    with pytest.raises(MmeError, match=f"table.csv.*{message}"):
        read_models(saved(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,A\n2000,1.5\n2001,-999\n2002,1e20", "2 value.*line 3.*missing"),
        ("year,A\n2000,1.5\n2000,1.5", "repeat.*line 3"),
        ("year,A\n2000,1.5\nMean,1.5", "line 3.*summary"),
        ("year,A,Ensemble mean\n2000,1.5,1.5", "Ensemble mean summarise"),
        ("year,A,B\n2000,1.5,", "B hold no numbers"),
        ("Été\nyear,A\n2000,1.5".encode("cp1252"), "Windows-1252.*'Été'"),
    ],
)
def test_what_is_left_out_or_guessed_is_said(saved, text, message):
    with pytest.warns(MmeWarning, match=message):
        assert contents(read_models(saved(text))) == {"A": {2000: 1.5}}


def test_wide_titles_give_model_experiment_and_run(saved):
    titles = "CanESM2_rcp45_r1i1p1,CanESM2 historical run2,GISS-E2-R,GFDL-R30,X/R1,X/R2,Y (r3)"
    table = read_models(saved(f"year,{titles}\n2000,1,2,3,4,5,6,7"))
    assert {s.values[0]: (s.source, s.experiment, s.run) for s in table.series} == {
        1: ("CanESM2", "rcp45", "r1i1p1"),
        2: ("CanESM2", "historical", "run2"),
        3: ("GISS-E2-R", "", ""),
        4: ("GFDL-R30", "", ""),
        5: ("X", "", "R1"),
        6: ("X", "", "R2"),
        7: ("Y", "", "r3"),
    }
    assert (table.variable, table.units) == ("", "")


def test_labels_units_and_choice_of_variable(saved):
    text = "GCM,RCM,Family,Scenario,Region,Year,tas (K),pr [mm/day],Notes\n"
    text += "G,R,NA,RCP45,NA,2000,280,1,fine\ng,R,NA,rcp45.,NA,2001,281,2,\nG,R,NA,RCP45,NA,2002,282,3,"
    table = read_models(saved(text), "PR")
    (series,) = table.series
    assert (table.variable, table.units) == ("pr", "mm/day")
    assert (series.source, series.gcm, series.rcm, series.families) == ("G_R", "G", "R", ("",))
    assert (series.experiment, series.region, series.values.tolist()) == ("rcp45", "NA", [1, 2, 3])


def test_a_variable_column_and_a_row_of_units(saved):
    table = read_models(saved("model,variable,year,value\n,,yr,K\nA,tas,2000,280\nA,ts,2000,281"), "ts")
    assert (table.variable, table.units, contents(table)) == ("ts", "K", {"A": {2000: 281}})


NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize(
    "text",
    [
        "year,month,tas\n" + "".join(f"2000,{name},{m}\n" for m, name in enumerate(NAMES, 1)),
        f"year,{','.join(NAMES)},Annual\n2000,{','.join(map(str, range(1, 13)))},6.5",
        *(
            "time,tas\n" + "".join(f"{date(m)},{m}\n" for m in range(1, 13))
            for date in (
                lambda m: f"2000-{m:02}-16 12:00:00",
                lambda m: f"2000{m:02}",
                lambda m: f"1/{m}/2000",
                lambda m: f"{m}/1/2000",
                lambda m: f"{2000 + (m - 1) / 12:.2f}",
                lambda m: f"{2000 + (m - 0.5) / 12:.3f}",
            )
        ),
    ],
)
def test_months(saved, text):
    (series,) = read_observations(saved(text)).series
    assert set(series.year) == {2000}
    assert series.month.tolist() == series.values.tolist() == list(range(1, 13))


def test_a_lone_series_is_named_after_its_file(saved):
    path = saved(gzip.compress(b"year,tas\n2000,1.5"), "HadCRUT5.csv.gz")
    assert is_table(path) and not is_table("tas.nc")
    assert contents(read_models(path)) == {"HadCRUT5": {2000: 1.5}}


def test_families_match_loosely_and_refuse_contradictions(saved):
    families = read_families(saved("Model,Subset,Notes\nACCESS1.0,a,old\nB,A,\nC,a,\nD,NA,"))
    assert families.levels == ("Subset",)
    assert [families.lookup(name) for name in ("access1-0", "B", "D", "E")] == [("a",), ("a",), ("",), None]
    with pytest.raises(MmeError, match="line 3: A is in 'G', but in 'F' on line 2"):
        read_families(saved("model,family\nA,F\nA,G"))


def test_forcing_needs_one_yearly_column(saved):
    with pytest.raises(MmeError, match="Name the one to use 'total'"):
        read_forcing(saved("year,co2,ch4\n2000,1,2"))
    with pytest.raises(MmeError, match="monthly"):
        read_forcing(saved("year,month,erf\n2000,1,2"))


def test_real_tables_agree_with_pandas(shared):
    import pandas as pd

    path = shared / "data/global-cmip5/tas.csv"
    groups = pd.read_csv(path).groupby(["model", "run", "experiment"])
    expected = {" ".join(key): dict(zip(rows.year, rows.tas, strict=True)) for key, rows in groups}
    assert contents(read_models(path)) == {
        key: pytest.approx(run, abs=1e-12) for key, run in expected.items()
    }
    path = shared / "data/forcing/ERF_rcp45_1750-2500.csv"
    np.testing.assert_allclose(read_forcing(path).values, pd.read_csv(path)["total"], atol=1e-14)


def test_written_names_stay_text_and_read_back(tmp_path):
    names = ["=1+1", "-x", "@SUM(A1)", "'+quoted", 'a,"b"', "a;=b", "Côte"]
    write_csv(
        tmp_path / "t.csv", ["model", "year", "tas"], [(name, 2000, np.float64(-1.5)) for name in names]
    )
    with (tmp_path / "t.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[0] for row in rows[:3]] == ["'=1+1", "'-x", "'@SUM(A1)"]
    assert {row[2] for row in rows} == {"-1.5"}
    assert '"a;=b"' in (tmp_path / "t.csv").read_text(encoding="utf-8")
    assert contents(read_models(tmp_path / "t.csv")) == {name: {2000: -1.5} for name in names}


@given(st.lists(st.floats(-50, 1e6), min_size=1, max_size=6), st.randoms())
def test_values_survive_writing_in_any_order(tmp_path_factory, values, random):
    path, rows = tmp_path_factory.mktemp("table") / "t.csv", list(enumerate([*values, np.nan], 1990))
    random.shuffle(rows)
    write_csv(path, ["year", "tas"], rows)
    assert read_observations(path).series[0].values.tolist() == values
