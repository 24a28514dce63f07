import base64
import io
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from figure_studies import joint_posterior, skill_of, study, study_of
from matplotlib.image import imread
from toy import PERIODS, toy_ensemble

import mme
from mme.errors import MmeError
from mme.methods.registry import METHODS
from mme.reports import page

HOSTILE = '<script>document.title="run"</script><img src=x>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text, self.rows = [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.text += data
        if self.lasttag == "td":
            self.rows[-1].append(data)

    def named(self, name):
        return [attrs for tag, attrs in self.elements if tag == name]


@pytest.fixture
def words_only(monkeypatch):
    """Name the figures without drawing them."""
    monkeypatch.setattr(page, "_figure", lambda name, _: page.tag("figure", class_=name))
    return lambda *files, **options: Page(mme.report(*files, **options))


@pytest.fixture(scope="module")
def written(run, tmp_path_factory):
    """The report of one region, with markup in every name and a model that stops early."""
    folder, ensemble = tmp_path_factory.mktemp("report"), toy_ensemble(shape=(1,))
    ensemble["simulated"][0, 60:] = np.nan
    models = [HOSTILE if name == "M00" else name for name in ensemble["model"].values]
    ensemble = ensemble.assign_coords(model=("run", models), region=[HOSTILE], product=[HOSTILE])
    mme.save(ensemble.assign_attrs(left_out=f"{HOSTILE}: cut short", scenario=HOSTILE), folder / "e.nc")
    run("fit", folder / "e.nc", "--historical", "1981-2020", "--future", "2080-2099", "-o", folder / "f.nc")
    run("project", folder / "f.nc", "-o", folder / "p<i>.nc")
    run("report", *sorted(folder.glob("*.nc")), "--title", HOSTILE, "-o", folder / "report.html")
    return folder / "report.html"


def test_the_page_is_self_contained_and_names_stay_text(written):
    read = Page(written.read_text(encoding="utf-8"))
    assert not {"script", "link", "i", "iframe"} & {tag for tag, _ in read.elements}
    assert [figure["class"] for figure in read.named("figure")] == ["relationship", "fan", "residuals"]
    for image in read.named("img"):
        pixels = imread(io.BytesIO(base64.b64decode(image["src"].removeprefix("data:image/png;base64,"))))
        assert pixels.std() > 0.05 and "Synthetic data" in image["alt"]
    assert f"Observations: {HOSTILE}." in read.text and f"{HOSTILE}: cut short" in read.text


def test_the_page_says_what_was_used_and_how(written):
    read = Page(written.read_text(encoding="utf-8"))
    assert "9 of 10 models and 18 of 19 runs were used" in read.text
    assert [HOSTILE, "F0", "r1", "0", "0", "the model"] in read.rows
    assert ["M02", "F0", "r1, r2, r3", "3", "3"] in read.rows
    assert read.text.count("mme fit ") == 1 and read.text.index("mme fit ") < read.text.index("mme project ")
    assert "Synthetic data." in read.text and METHODS["coexchangeable"].assumes in read.text


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_a_browser_runs_nothing_from_the_names(written, tmp_path):
    flags = "headless no-sandbox disable-gpu disable-background-networking disable-component-update"
    flags = [f"--{flag}" for flag in (*flags.split(), "disable-sync", "no-first-run", "dump-dom")]
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}", written.as_uri()]
    built = Page(
        subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    )
    assert built.text.strip().startswith(HOSTILE) and len(built.named("img")) == 3


def test_the_headline_gives_the_change_and_its_interval(words_only):
    posterior = study((1,)).posterior.copy(deep=True)
    posterior["change_mean"][:], posterior["change_exceedance"][:] = 2.345, 0.999
    posterior["change_quantile"][:, 0] = [-0.51, 1, 2, 3, 4.96]
    text = words_only(posterior).text
    assert "in R0 is expected to change by +2.3 °C, with a 90 % interval of \u22120.5 to +5.0 °C." in text
    assert "above 3 °C is over 99 %" in text


def test_a_grids_headline_is_the_area_mean_with_its_own_interval(words_only):
    posterior = study().posterior.copy(deep=True)
    posterior["change_mean"][:] = np.array([0, 0, 100])[:, None]
    cap = (1 - np.sin(np.radians(75))) / (1 - np.sin(np.radians(45)))
    text = words_only(posterior).text
    assert f"the area mean of annual temperature is expected to change by +{100 * cap:.1f}" in text
    low, high = map(float, re.search(r"interval of (\S+) to (\S+)", text).groups())
    past, later = (mme.simulate(posterior, draws=2000, period=one).expected.mean("time") for one in PERIODS)
    drawn = (later - past).weighted(posterior["cell_area"]).mean(["lat", "lon"])
    np.testing.assert_allclose([low, high], drawn.quantile([0.05, 0.95]), atol=0.1)


def test_without_worlds_the_interval_is_called_the_widest(words_only):
    posterior = study().posterior.drop_vars("loading")
    ends = posterior["change_quantile"].weighted(posterior["cell_area"]).mean(["lat", "lon"]).values[[0, -1]]
    assert "interval no wider than {:+.1f} to {:+.1f} °C".format(*ends) in words_only(posterior).text


@pytest.mark.parametrize(
    ("hits", "finding"), [(9, "supports"), (8, "neither supports nor rules out"), (6, "does not support")]
)
def test_the_headline_says_whether_validation_supports_it(words_only, hits, finding):
    skill = skill_of().assign(area_coverage=("method", np.full(3, hits / 10)))
    text = words_only(study().posterior, skill).text
    assert f"Validation {finding} this interval." in text and f"held the change for {hits} of them" in text


def test_scores_of_something_else_are_no_support(words_only):
    posterior, skill = study().posterior, skill_of()
    for files in (
        [posterior],
        [posterior, skill.drop_vars(["area_coverage", "area_pit"])],
        [posterior, skill.assign_attrs(future_period="2050-2069")],
        [mme.project(study().fit, kappa=0.5), skill],
    ):
        assert "Validation has not tested this interval." in words_only(*files).text


def test_flags_chains_and_overconfidence_are_reported(words_only):
    posterior = mme.project(study().fit, method="ensemble-mean", workers=1)
    posterior["status"][0, 0] = 3
    posterior = posterior.assign(rhat=1 + posterior["status"] / 10, ess=900.0 - 200.0 * posterior["status"])
    read = words_only(posterior, skill_of())
    assert "1 of 12 results are flagged (1 not converged)" in read.text
    assert "largest R-hat 1.300; smallest effective sample 300" in read.text
    coverage = 100 * skill_of()["coverage"].sel({"method": "ensemble-mean"}).item()
    assert f"overconfident in validation: its 90 % intervals covered {coverage:.0f} %" in read.text


def test_any_mix_of_files_is_sorted_into_studies(words_only):
    rain = study((2,), "precipitation")
    read = words_only(*study(), rain.posterior, skill_of(), joint_posterior(), rain.ensemble, at="r1")
    assert len(read.named("article")) == 3
    assert [figure["class"] for figure in read.named("figure")] == [
        *("change", "relationship", "fan", "worlds", "models", "residuals", "skill", "calibration"),
        *("change", "density", "fan"),
        *("change", "density", "joint"),
    ]
    assert "Precipitation is expected to change by \u221210 %" in read.text
    with pytest.raises(MmeError, match="no region 'R7'"):
        words_only(rain.posterior, at="R7")


def test_no_observations_is_said(words_only):
    text = words_only(*study_of(toy_ensemble(shape=(1,), products=0))).text
    assert "There were no observations" in text and "Observations:" not in text
