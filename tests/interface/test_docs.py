"""Every `sh` and `python` block of the manual runs, and every link leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from manual_files import write_downloads
from processes import call

import mme

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md")), ROOT / "sample_data/README.md"]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# The tutorial's own sample, and 500 boxes of validation, would only be slower.
SMALLER = {"sample": ("--models", 5, "--runs", 1, "--resolution", 30), "run": ("--validation-boxes", 4)}
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """The files that pages take for granted, on coarse boxes to be quick."""
    folder = tmp_path_factory.mktemp("start")
    sample = mme.sample(folder / "sample", models=8, runs=2, resolution=15)
    where = {"season": "DJF", "domain": "arctic", "grid": 15, "families": sample / "families.csv"}
    mme.save(
        mme.ingest(sample / "models", obs=sample / "observations", var="tas", **where), folder / "ensemble.nc"
    )
    mme.save(mme.fit(folder / "ensemble.nc", historical="1981-2020", future="2080-2099"), folder / "fit.nc")
    mme.save(mme.project(folder / "fit.nc"), folder / "posterior.nc")
    for name in ("sample_data", "workflows"):
        shutil.copytree(ROOT / name, folder / name)
    return folder


@every_page
def test_commands_run(page, start, run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(start, tmp_path / "work"))
    if page.name == "guide.md":
        write_downloads(Path.cwd())
    names = {}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(text, names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            # Plain commands run in this process, which saves their start-up.
            if line.startswith("mme ") and not set(line) & set("|>*$;&"):
                words = shlex.split(line, comments=True)[1:]
                run(*words, *SMALLER.get(words[0], ()))
            else:
                call("bash", "-ec", line)


def test_the_manual_stays_short():
    words = {page.name: 0 for page in PAGES}
    for page in PAGES:
        words[page.name] += len(page.read_text().split())
    assert words["tutorial.md"] + words["guide.md"] < 4000
    assert sum(words.values()) < 19_000


@every_page
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]
