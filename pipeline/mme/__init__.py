"""From climate-model output and observations to a distribution for the real future climate.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mme.errors import MmeError, MmeWarning
from mme.version import VERSION as __version__

if TYPE_CHECKING:
    from mme.exports.api import export
    from mme.figures.api import plot
    from mme.formats.files import save
    from mme.impacts.api import budget, simulate
    from mme.methods.api import project
    from mme.mimics.api import fit
    from mme.preprocess.api import ingest, inspect
    from mme.reports.api import report
    from mme.study.api import run
    from mme.sweeps.api import sensitivity
    from mme.synthetic.api import sample
    from mme.validation.api import validate
    from mme.worlds.difference import compare

__all__ = [
    "MmeError",
    "MmeWarning",
    "__version__",
    "budget",
    "compare",
    "export",
    "fit",
    "ingest",
    "inspect",
    "plot",
    "project",
    "report",
    "run",
    "sample",
    "save",
    "sensitivity",
    "simulate",
    "validate",
]

# Loaded on first use, so that `mme --help` does not wait for numpy.
_HOMES = {
    "budget": "mme.impacts.api",
    "compare": "mme.worlds.difference",
    "export": "mme.exports.api",
    "fit": "mme.mimics.api",
    "ingest": "mme.preprocess.api",
    "inspect": "mme.preprocess.api",
    "plot": "mme.figures.api",
    "project": "mme.methods.api",
    "report": "mme.reports.api",
    "run": "mme.study.api",
    "sample": "mme.synthetic.api",
    "save": "mme.formats.files",
    "sensitivity": "mme.sweeps.api",
    "simulate": "mme.impacts.api",
    "validate": "mme.validation.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mme' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
