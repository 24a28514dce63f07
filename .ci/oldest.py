"""Print requirements whose lowest solution has the oldest libraries that pyproject.toml allows.

Each dependency is held to the release that its bound names, so a bound that cannot be met is an error.
"""

import sys
import tomllib
from pathlib import Path

NOT_TRIED = ("test", "lint", "site", "xesmf")
"""Our own tools, and what needs more than PyPI has."""

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name not in NOT_TRIED]
for need in sorted(set(project["dependencies"]).union(*extras)):
    if need.startswith("mme["):
        continue
    requirement, _, marker = need.partition(";")
    if ">=" not in requirement:
        sys.exit(f"{need} has no lower bound in pyproject.toml.")
    lowest = requirement.partition(">=")[2].split(",")[0].strip()
    print(f"{requirement},=={lowest}.*" + (f";{marker}" if marker else ""))
