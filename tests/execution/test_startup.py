"""The default commands load no heavy library that they can do without, and give the same numbers."""

import re
import sys
from pathlib import Path

import pytest
import xarray as xr
from processes import call

import mme

LISTING = """
import atexit, sys
from mme_cli import main, startup

startup._SMALL_BYTES = int(sys.argv.pop(1)) or startup._SMALL_BYTES
atexit.register(lambda: print(*(name for name, module in sys.modules.items() if module)))
main.main()
"""
HEAVY = {"dask", "distributed", "numba", "rich", "matplotlib", "pyproj", "shapely", "h5py", "loky", "pint"}
SCIPY = {f"scipy.{name}" for name in ("stats", "linalg", "sparse", "optimize", "spatial", "interpolate")}


def loaded_by(*command, small_bytes=0):
    return set(call(sys.executable, "-c", LISTING, small_bytes, *command, "-q").stdout.split())


@pytest.mark.parametrize("kind", ["fit", "posterior"])
def test_what_the_default_commands_load(kind, steps, tmp_path):
    """If this fails, move the new import into the function that needs it."""
    command = ("project", steps / "fit.nc")
    if kind == "fit":
        command = ("fit", steps / "ensemble.nc", "--historical", "1981-2020", "--future", "2080-2099")
    loaded = loaded_by(*command, "--chunk", 5, "--workers", 2, "-o", tmp_path / "out.nc")
    assert "xarray" in loaded
    unwanted = sorted(loaded & (HEAVY | ({"scipy"} if kind == "fit" else SCIPY)))
    assert not unwanted
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), xr.load_dataset(steps / f"{kind}.nc"))


def test_a_large_input_is_streamed_through_dask(steps, tmp_path):
    loaded = loaded_by("project", steps / "fit.nc", "--chunk", 5, "-o", tmp_path / "out.nc", small_bytes=1)
    assert "dask.array" in loaded
    assert "distributed" not in loaded
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), xr.load_dataset(steps / "posterior.nc"))


def test_mimics_and_methods_leave_dask_to_the_driver():
    """A small command has no Dask, which a test in this process would not notice."""
    root = Path(mme.__file__).parent
    sources = [path for name in ("mimics", "methods") for path in (root / name).rglob("*.py")]
    uses = re.compile(r"(import|from) dask|\.chunk\(|\brun_(calls|tasks)\(")
    assert sources
    assert not [path for path in sources if uses.search(path.read_text())]
