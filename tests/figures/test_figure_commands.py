import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from figure_studies import artists, skill_of, study

import mme
from mme.errors import MmeError, MmeWarning
from mme.figures import catalogue

AWKWARD = ["$x^{ and $y", "=1+1 <b>&"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    for name, dataset in {
        **study()._asdict(),
        "regions": study((2,)).posterior.assign_coords(region=AWKWARD),
        "south": study()
        .posterior.assign(lat_bnds=-study().posterior["lat_bnds"])
        .assign_coords(lat=-study().posterior["lat"]),
        "rain": study(kind="precipitation").fit,
        "skill": skill_of(),
    }.items():
        mme.save(dataset, folder / f"{name}.nc")
    return folder


@pytest.fixture
def here(saved, monkeypatch):
    monkeypatch.chdir(saved)
    return saved


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_each_format_repeats_exactly(run, here, suffix, start):
    for name in "ab":
        run("plot", "regions.nc", "--dpi", 40, "-o", f"{name}.{suffix}")
    assert (here / f"a.{suffix}").read_bytes().startswith(start)
    assert (here / f"a.{suffix}").read_bytes() == (here / f"b.{suffix}").read_bytes()


def test_names_stay_text_whatever_the_users_settings(run, here):
    with matplotlib.rc_context({"text.usetex": True}):
        run("plot", "regions.nc", "--title", "From $5 to $6", "-o", "names.svg")
        assert matplotlib.rcParams["text.usetex"]
    written = {element.text for element in ElementTree.parse("names.svg").iter()}
    assert {*AWKWARD, "From $5 to $6"} <= written


def test_letters_outside_the_font_give_one_warning(tmp_path):
    with pytest.warns(MmeWarning, match="font") as caught:
        mme.plot(
            study((2,)).posterior.assign_coords(region=["北京", "東京"]), output=tmp_path / "f.png", dpi=30
        )
    assert len(caught) == 1


def test_a_negative_latitude_is_not_taken_for_an_option(run, here):
    assert "density" in run("plot", "south.nc", "--at", "-70,-130", "-o", "south.svg").output
    assert "67.5°S, 135°W" in (here / "south.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("posterior.nc -o f.jpg", "must end in .png, .svg or .pdf"),
        ("posterior.nc -o nowhere/f.png", "does not exist"),
        ("absent.nc", "absent.nc is missing"),
        ("posterior.nc --at 10,70", "outside the grid of posterior.nc.*latitude first"),
        ("posterior.nc --at 100,70", "a latitude and a longitude"),
        ("regions.nc --at Europe", "no region 'Europe'.*one of"),
        ("posterior.nc rain.nc", r"not made from rain.nc.*variable \(tas and pr\)"),
        ("posterior.nc regions.nc", "grids and some of regions"),
        ("posterior.nc --figure relationship", "needs a fit.*--figure change, density"),
        ("posterior.nc --figure pie", "--figure must be one of"),
        ("posterior.nc --field nothing", "no field 'nothing'.*change_mean"),
        ("posterior.nc --field tau", "--select descriptor="),
        ("posterior.nc --field change_quantile --select quantile=0.3", "Choose from 0.05"),
        ("posterior.nc --field change_mean --select year=2000", "no 'year' to select"),
        ("posterior.nc --field change_mean --at 70,0", "cannot go with"),
        ("regions.nc --dpi 100000", "lower one"),
    ],
)
def test_mistakes_are_explained_and_leave_no_file(run, here, arguments, message):
    before = set(here.iterdir())
    assert re.search(message, run("plot", *arguments.split(), fails=True).output)
    assert set(here.iterdir()) == before


def test_an_empty_place_and_an_unused_file_are_named():
    posterior = study((2,)).posterior.copy(deep=True)
    posterior["change_mean"][0], posterior["status"][0] = np.nan, 2
    with pytest.raises(MmeError, match=r"no values at R0 \(flagged: too few models\)"):
        mme.plot(posterior, at="R0")
    with pytest.warns(MmeWarning, match="does not show"):
        mme.plot(posterior, skill_of())


def test_a_failed_write_keeps_the_old_figure(tmp_path, monkeypatch):
    def full(figure, file, *_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "f.png").write_text("old")
    monkeypatch.setattr(catalogue, "write", full)
    with pytest.raises(MmeError, match="Free some space"):
        mme.plot(study((2,)).posterior, output=tmp_path / "f.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_help_names_every_figure(run):
    assert set(catalogue.FIGURES) <= set(
        re.findall(r"[\w-]+", re.sub(r"-\n\s+", "-", run("plot", "--help").output))
    )


def test_real_arctic_warming_peaks_over_the_barents_sea(arctic):
    (mesh,) = artists(mme.plot(mme.project(mme.fit(arctic)), field="change_mean"), "field")
    values = mesh.get_array()
    x, y = mesh.get_coordinates()[np.unravel_index(values.argmax(), values.shape)]
    assert 30 < np.degrees(np.arctan2(x, -y)) < 70 and 900 < np.hypot(x, y) < 1700


def exported(run, *arguments):
    run("export", *arguments, "-o", "table.csv")
    with Path("table.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_regions_export_with_their_names_as_text(run, here):
    rows, posterior = exported(run, "regions.nc"), study((2,)).posterior
    assert [row["region"] for row in rows] == [AWKWARD[0], f"'{AWKWARD[1]}"]
    assert float(rows[1]["change_q0.95"]) == posterior["change_quantile"].sel(quantile=0.95)[1]
    assert float(rows[1]["change_above_3"]) == posterior["change_exceedance"][0, 1]
    assert [rows[0][name] for name in ("status", "units", "synthetic")] == ["ok", "degC", "yes"]


def test_grids_and_skill_export(run, here):
    rows = exported(run, "posterior.nc")
    assert len(rows) == 12
    for row in rows:
        box = study().posterior.sel(lat=float(row["lat"]), lon=float(row["lon"]))
        assert float(row["change_mean"]) == box["change_mean"]
    for by, suffix, count in (("method", "", 3), ("model", "_by_model", 30), ("place", "_by_box", 36)):
        rows = exported(run, "skill.nc", "--by", by)
        assert [float(row["crps"]) for row in rows] == skill_of()[f"crps{suffix}"].values.ravel().tolist()
        assert len(rows) == count
    assert "no results by year" in run("export", "posterior.nc", "--by", "year", fails=True).output
    assert "wrong kind" in run("export", "fit.nc", fails=True).output
