"""Fixtures that every test may use."""

import gc
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import Phase, settings
from threadpoolctl import threadpool_limits
from toy import PERIODS, toy_ensemble

import mme
from mme.execution.local import ONE_THREAD
from mme_cli.main import cli

# Shrinking a failure can take minutes with examples this slow.
settings.register_profile(
    "mme",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("mme")

# As in the command: on small matrices, more BLAS threads only spin.
threadpool_limits(1)
os.environ.update(ONE_THREAD)
# As in the command, too: collections among the objects of imports and of the compiler find little.
gc.set_threshold(100_000)
# Whichever test first met a kernel would find its compilation announced.
os.environ["MME_QUIET"] = "1"


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail if any test is skipped.")


def pytest_sessionfinish(session):
    config = session.config
    if config.getoption("no_skips") and config.pluginmanager.get_plugin("terminalreporter").stats.get(
        "skipped"
    ):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference answers."""
    folder = Path(os.environ.get("MME_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        reason = f"No real data in {folder}; set MME_SHARED to the folder that holds data/ and reference/."
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()


@pytest.fixture(scope="session")
def run():
    """Run `mme` in this process. It must succeed, or with ``fails=True`` fail without a traceback."""

    def invoke(*arguments, fails=False):
        result = CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
        assert (result.exit_code != 0) == fails, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def arctic(shared, run, tmp_path_factory):
    """The path of the real Arctic ensemble."""
    path, data = tmp_path_factory.mktemp("arctic") / "ensemble.nc", shared / "data/arctic-cmip5"
    run("ingest", data / "models", "--obs", data / "reanalyses", "--domain", "arctic", "-o", path)
    return path


@pytest.fixture(scope="session")
def global_means(shared, run, tmp_path_factory):
    """The path of the real global-mean ensemble: every model, RCP8.5."""
    path, data = tmp_path_factory.mktemp("global") / "ensemble.nc", shared / "data/global-cmip5"
    run("ingest", data / "tas.csv", "--obs", data / "hadcrut4.csv", "--scenario", "rcp85", "-o", path)
    return path


@pytest.fixture(scope="session")
def thesis_fit(shared, run, tmp_path_factory):
    """The path of the fit with Demetriou's models, families and periods."""
    folder, data = tmp_path_factory.mktemp("thesis"), shared / "data/global-cmip5"
    models = ",".join(line.split(",")[0] for line in (data / "families.csv").read_text().split()[1:])
    sources = (data / "tas.csv", "--obs", data / "hadcrut4.csv", "--families", data / "families.csv")
    run("ingest", *sources, "--scenario", "rcp85", "--models", models, "-o", folder / "e.nc")
    run("fit", folder / "e.nc", "--historical", "1986-2005", "--future", "2016-2035", "-o", folder / "f.nc")
    return folder / "f.nc"


@pytest.fixture(scope="session")
def steps(tmp_path_factory):
    """A folder with a small ensemble, and the fit and posterior of an undisturbed run."""
    folder = tmp_path_factory.mktemp("steps")
    mme.save(toy_ensemble(models=7, shape=(4, 6)), folder / "ensemble.nc")
    mme.save(mme.fit(folder / "ensemble.nc", **PERIODS), folder / "fit.nc")
    mme.save(mme.project(folder / "fit.nc"), folder / "posterior.nc")
    return folder
