"""The package as users get it, away from the checkout."""

import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import xarray as xr
from processes import MME, call, environment

import mme

ROOT = Path(__file__).parents[2]
FOLDERS = ("pipeline", "cli", "workflows")
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    for name in FOLDERS:
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info")
        )
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for command in (
        "init",
        "add .",
        "-c user.name=test -c user.email= -c commit.gpgsign=false commit -m all",
    ):
        call("git", *command.split(), cwd=folder)
    return folder


def test_a_wheel_from_a_git_url_is_whole_and_runs_its_sample(repository, tmp_path):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, f"git+{repository.as_uri()}")
    (wheel,) = tmp_path.glob("mme-*.whl")
    data = f"mme-{mme.__version__}.data/data/share/mme/workflows/"
    sources = {
        f"{data if name == 'workflows' else ''}{path.relative_to(repository / name)}"
        for name in FOLDERS
        for path in (repository / name).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as packed:
        assert {name for name in packed.namelist() if ".dist-info" not in name} == sources

    site = tmp_path / "site"
    call(*PIP, "install", *OFFLINE, "--target", site, wheel)
    # No cache can be written, as in a read-only install used from a compute node without a home.
    for folder in site.rglob("__pycache__"):
        shutil.rmtree(folder)
        folder.touch()
    env = environment(site / "bin") | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(wheel / "cache")}
    env.pop("NUMBA_CACHE_DIR", None)
    assert str(site) in call(sys.executable, "-c", "import mme_cli; print(mme_cli.__file__)", env=env).stdout
    call(
        *MME,
        "sample",
        "s",
        "--models",
        6,
        "--runs",
        1,
        "--resolution",
        15,
        "--variables",
        "tas",
        cwd=tmp_path,
        env=env,
    )
    call("make", "-j2", "-C", tmp_path / "s", env=env)
    assert (xr.load_dataset(tmp_path / "s/results/tas-posterior.nc").status == 0).all()
    assert "synthetic" in (tmp_path / "s/results/tas-report.html").read_text().lower()
