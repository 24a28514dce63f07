"""Every `sh` and `python` block of the manual runs, and every link leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from processes import call

import mme

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md")), ROOT / "sample_data/README.md"]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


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


def test_commands_run(page, start, run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(start, tmp_path / "work"))
    names = {}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(text, names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            # Plain commands run in this process, which saves their start-up.
            if line.startswith("mme ") and not set(line) & set("|>*$;&"):
                run(*shlex.split(line, comments=True)[1:])
            else:
                call("bash", "-ec", line)


def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]
