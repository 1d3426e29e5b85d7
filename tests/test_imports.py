import re
from pathlib import Path

import distcpm

ORDER = [
    *("errors", "jit", "model", "potts", "parallel", "fluid", "chemistry", "cells", "resolve", "output"),
    *("engine", "simulation", "control", "validation", "cli", "__main__"),
]
ALLOWED = {("simulation", "control")}  # Simulation.run


def test_imports_go_one_way():
    root, upward = Path(distcpm.__file__).parent, set()
    for file in set(root.rglob("*.py")) - {root / "__init__.py"}:
        home = file.relative_to(root).parts[0].removesuffix(".py")
        for used in re.findall(r"^\s*(?:from|import) distcpm(?:\.| import )(\w+)", file.read_text(), re.M):
            if used in ORDER and ORDER.index(used) > ORDER.index(home):
                upward.add((home, used))
    assert upward == ALLOWED


def test_only_the_parallel_package_imports_mpi():
    files = Path(distcpm.__file__).parent.rglob("*.py")
    assert {file.parent.name for file in files if re.search(r"(from|import) mpi4py", file.read_text())} == {
        "parallel"
    }
