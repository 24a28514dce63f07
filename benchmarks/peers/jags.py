"""Run a model in JAGS, the peer that the samplers are checked and timed against."""

import os
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

MISSING = shutil.which("jags") is None
REASON = "JAGS is not installed (Debian and Ubuntu: apt install jags)."


class JagsRun(NamedTuple):
    draws: dict[str, np.ndarray]
    """Shape (chain, draw), by JAGS's own names, such as ``beta`` and ``mu[2]``."""
    cpu: float
    """CPU-seconds of the whole run: compiling, warming up, sampling and writing."""


def run_jags(
    model: str,
    data: Mapping[str, Any],
    monitor: Sequence[str],
    *,
    inits: Mapping[str, Any] | None = None,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    thin: int = 1,
    seed: int = 1,
    modules: Sequence[str] = (),
) -> JagsRun:
    """Keep ``draws`` from each chain. NaN in ``data`` or ``inits`` is NA; indices count from 1."""
    script = [*(f"load {module}" for module in modules), 'model in "model.bug"', 'data in "data.R"']
    script += [f"compile, nchains({chains})"]
    script += [f'parameters in "inits{chain}.R", chain({chain})' for chain in range(1, chains + 1)]
    script += ["initialize", f"adapt {warmup // 2}", f"update {warmup - warmup // 2}"]
    script += [f"monitor {name}, thin({thin})" for name in monitor]
    script += [f"update {draws * thin}", "coda *", "exit"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(model)
        (folder / "data.R").write_text(_dump(data))
        (folder / "script").write_text("\n".join(script) + "\n")
        for chain in range(1, chains + 1):
            generator = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {1000 * seed + chain}\n'
            (folder / f"inits{chain}.R").write_text(_dump(inits or {}) + generator)
        before = _children_cpu()
        done = subprocess.run(
            ["jags", "script"],
            cwd=folder,
            # BLAS threads that wait on small matrices would multiply JAGS's CPU time.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            stdin=subprocess.DEVNULL,
        )
        cpu = _children_cpu() - before
        if done.returncode or not (folder / "CODAindex.txt").exists():
            raise RuntimeError(f"JAGS failed:\n{done.stdout}\n{done.stderr}")
        values = np.array([np.loadtxt(folder / f"CODAchain{c}.txt", usecols=1) for c in range(1, chains + 1)])
        index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    return JagsRun({node: values[:, int(first) - 1 : int(last)] for node, first, last in index}, cpu)


def _children_cpu() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _dump(variables: Mapping[str, Any]) -> str:
    """R's dump format, whose arrays are in column order."""
    lines = []
    for name, given in variables.items():
        array = np.asarray(given, dtype=float)
        text = ", ".join("NA" if np.isnan(value) else repr(float(value)) for value in array.ravel(order="F"))
        if array.ndim > 0:
            text = f"c({text})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)
