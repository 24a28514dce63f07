"""The shape of the source: small folders, and imports that run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import mme

ROOT = Path(__file__).parents[2]
STAGES = [
    {"formats"},
    {"execution"},
    {"grids", "tables"},
    {"preprocess"},
    {"diagnostics"},
    {"sampling", "statespace"},
    {"mimics"},
    {"methods"},
    {"worlds"},
    {"validation"},
    {"impacts", "sweeps", "synthetic"},
    {"figures"},
    {"reports", "exports"},
    {"study"},
]
"""Each may import from those before it, and from the modules at the top of the package."""
MODULES = {
    ".".join(path.relative_to(ROOT / root).with_suffix("").parts).removesuffix(".__init__"): path
    for root in ("pipeline", "cli")
    for path in (ROOT / root).rglob("*.py")
}


def imports_of(path):
    """Every import counts: those inside functions and those for type checkers too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import."
            names = {f"{node.module}.{alias.name}" for alias in node.names}
            found |= {name if name in MODULES else node.module for name in names}
    return found & MODULES.keys()


IMPORTS = {name: imports_of(path) for name, path in MODULES.items()}


def test_no_modules_import_each_other():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_imports_run_along_the_path_of_the_data():
    ranks = {name: rank for rank, names in enumerate(STAGES) for name in names}

    def rank(module):
        package, folder, *_ = [*module.split("."), ""]
        if package == "mme_cli" or folder in ("", "__main__"):
            return len(STAGES)
        return ranks[folder] if (ROOT / "pipeline/mme" / folder).is_dir() else -1

    assert not [(name, used) for name in IMPORTS for used in IMPORTS[name] if rank(used) > rank(name)]


def test_a_folder_holds_at_most_16_modules():
    files = [
        path for root in ("pipeline", "cli", "tests", "benchmarks") for path in (ROOT / root).rglob("*.py")
    ]
    folders = [path.parent for path in files]
    assert not {folder for folder in folders if folders.count(folder) > 16}


def test_no_submodule_shadows_a_public_name():
    assert not {f"mme.{name}" for name in mme.__all__} & MODULES.keys()
