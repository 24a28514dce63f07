"""The plain code behind numba's shortcuts, and the word that a first use gives."""

import runpy

import numba
import numpy as np
import pytest

from mme import compiled
from mme.statespace.kalman import rows


def operate(operations):
    mix, add_rows, clear, dot = (operations[name] for name in ("mix", "add_rows", "clear", "dot"))

    @numba.njit
    def run(target, source, stop):
        mix(target, 0, 0.5, source, 1, -2.0, stop)
        add_rows(target, 1, 0.3, source[:3, 2], source, 1, stop)
        clear(target, 2)
        return dot(target, 1, source, 3, stop)

    results = []
    for stop in range(4, 48, 4):
        target, source = np.random.default_rng(stop).normal(size=(2, 5, 48))
        results.append([run(target, source, stop), *target.ravel()])
    return results


def test_an_untried_numba_gets_plain_code_with_the_same_results(monkeypatch):
    monkeypatch.setattr(compiled, "SHORTCUTS", False)
    monkeypatch.setattr(compiled, "inner", numba.njit)
    assert not {"_nrt", "no_cfunc_wrapper"} & compiled.compile_with(inner=True)(operate).targetoptions.keys()
    plain = runpy.run_path(rows.__file__)
    assert plain["mix"].py_func
    np.testing.assert_allclose(operate(plain), operate(vars(rows)), atol=1e-13)


@pytest.mark.parametrize(
    ("module", "quiet", "lines"), [("mme.a", "", 1), ("mme.a", "1", 0), ("other", "", 0)]
)
def test_compiling_our_kernels_is_announced_once(module, quiet, lines, monkeypatch, capsys):
    monkeypatch.setenv("MME_QUIET", quiet)
    monkeypatch.setattr(compiled.ANNOUNCER, "said", False)
    kernel = numba.njit(eval("lambda x: x", {"__name__": module}))
    assert (kernel(1), kernel(True)) == (1, True)
    assert capsys.readouterr().err.count("Compiling") == lines
