import ast
import graphlib
import re
from pathlib import Path

import distcpm

ROOT = Path(distcpm.__file__).parent
ORDER = [
    *(
        "errors",
        "console",
        "jit",
        "elementary",
        "keys",
        "potts",
        "energy",
        "model",
        "parallel",
        "grid",
        "fluid",
    ),
    *("chemistry", "cells", "openings", "bonds", "measurements", "rules"),
    *("resolve", "output", "plots", "control", "engine", "simulation", "validation", "cli", "__main__"),
]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
    if file != ROOT / "__init__.py"
}


def imports_of(file):
    """Those inside functions, and those only for type checking, count too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and f"{node.module}.".startswith("distcpm."):
            for alias in node.names:
                name = f"{node.module}.{alias.name}".removeprefix("distcpm.")
                yield from {name if name in FILES else name.rpartition(".")[0]} & FILES.keys()


def test_imports_go_one_way():
    def level(module):
        return ORDER.index(module.partition(".")[0])

    upward = {
        (home, used) for home, file in FILES.items() for used in imports_of(file) if level(used) > level(home)
    }
    assert upward == {("output.plots", "plots")}  # a released name, which nothing in the package uses


def test_no_files_import_each_other_in_a_circle():
    graph = {home: set(imports_of(file)) for home, file in FILES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_only_the_parallel_package_imports_mpi():
    users = {
        file.parent.name for file in FILES.values() if re.search(r"(from|import) mpi4py", file.read_text())
    }
    assert users == {"parallel"}
