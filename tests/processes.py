"""Running `mme` and its neighbours as real processes."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

BIN = Path(sys.executable).parent
MME = (sys.executable, "-m", "mme")


def environment(*folders):
    """This interpreter's commands come first on the PATH, after any ``folders``."""
    return {**os.environ, "PATH": os.pathsep.join([*map(str, (*folders, BIN)), os.environ["PATH"]])}


def call(*arguments, fails=False, **options):
    options.setdefault("env", environment())
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=500, **options)
    assert (done.returncode != 0) == fails, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def running(*arguments, **options):
    options = {"env": environment(), "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    with subprocess.Popen(list(map(str, arguments)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "Gave up waiting."
        time.sleep(0.01)
