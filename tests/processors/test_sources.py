"""Nothing that feeds back into a run may call code whose result depends on the processor."""

import ast
import re
from pathlib import Path

import pytest

import distcpm

ROOT = Path(distcpm.__file__).parent
ONLY_REPORT = {"plots", "output", "validation"}
LIBRARIES = {"np", "numpy", "math", "cmath", "scipy"}
UNPORTABLE = re.compile(
    r"exp(2|m1)?|log(2|10|1p|addexp2?|space)?|(float_)?pow(er)?|cbrt|(a|arc)?(sin|cos|tan)[h2]?|sinc|angle"
    r"|hypot|dist|erfc?|l?gamma|geomspace|linalg|v?dot|vecdot|inner|matmul|matvec|einsum|tensordot|cov|corrcoef"
    r"|convolve|correlate|poly\w*|interp|fft|(arg)?partition|random|special|optimize|integrate|interpolate|signal"
)
# By file, how each allowed expression begins.
ALLOWED = {
    # Only for warnings, and for what `check` prints.
    "model/units/display.py": ["math.log1p"],
    "resolve/numbers.py": ["math.hypot"],
    "resolve/flows.py": ["math.hypot"],
    "resolve/ranges.py": ["np.linalg"],
    # Whole numbers, which are exact.
    "bonds/links.py": ["pairs @", "np.argsort(cells['id'])"],
    "cells/division.py": ["places @"],
    "chemistry/particles/coarse_grid.py": ["boxes @"],
    "chemistry/sites/sensing.py": ["rows['anchor'][domain.owned] @"],
    "chemistry/sites/slab.py": ["np.add(places, "],
    "chemistry/sites/space.py": ["sites @"],
    "chemistry/sites/transport.py": ["((places == 0)"],
    "energy/links.py": ["np.dot", "setup.axes.inward(ways) @"],
    "engine/seams.py": ["weights[domain.owned] @"],
    "fluid/controls.py": ["stride **"],
    "model/schema/consistency.py": ["n **", "_DIAMETERS_PER_PERIOD **"],
    "parallel/sites.py": ["places[mine] @"],
    "potts/neighbourhoods.py": ["near @"],
    "potts/rules.py": ["neighbours @"],
    "resolve/costs.py": ["entry.edge **"],
    "resolve/sizes.py": ["stride **"],
    # Keys that cannot tie, or whose order cannot matter if they do.
    "model/geometry/pieces.py": ["np.argsort(first[kept])"],
    "model/readers/pixels.py": ["np.argsort(self.pixels.strides)"],
    "model/readers/selection.py": ["np.argsort(self.axes)"],
    "potts/axes.py": ["np.argsort(self._order)"],
}


def is_unportable(node):
    match node:
        case ast.BinOp(op=ast.Pow(), left=ast.Constant(base), right=exponent):
            # Exact for a whole exponent. A constant's name is taken for one.
            is_whole = re.fullmatch(r"-?[0-9A-Z_]+", ast.unparse(exponent))
            return not (
                is_whole and (base == 2 or (type(base) is int and isinstance(exponent, ast.Constant)))
            )
        case ast.BinOp(op=ast.Pow() | ast.MatMult()) | ast.AugAssign(op=ast.Pow() | ast.MatMult()):
            return True
        case ast.Attribute(value=ast.Name(library), attr=name):
            return library in LIBRARIES and bool(UNPORTABLE.fullmatch(name))
        case ast.Import() | ast.ImportFrom():
            paths = [
                f"{getattr(node, 'module', '')}.{each.name}".strip(".").split(".") for each in node.names
            ]
            return any(path[0] in LIBRARIES and any(map(UNPORTABLE.fullmatch, path)) for path in paths)
        case ast.Call(func=ast.Attribute(attr="argsort")):
            return "kind='stable'" not in map(ast.unparse, node.keywords)
        case (
            ast.Call(func=ast.Attribute(attr="dot" | "argpartition"), args=[_])
            | ast.Call(func=ast.Name("pow"))
        ):
            return True
        case ast.Constant("fastmath") | ast.keyword(arg="fastmath"):
            return True
    return False


def unportable_in(text):
    return [ast.unparse(node) for node in ast.walk(ast.parse(text)) if is_unportable(node)]


def test_only_portable_functions_feed_back_into_a_run():
    files = [file.relative_to(ROOT) for file in ROOT.rglob("*.py")]
    found = [
        (file.as_posix(), use)
        for file in files
        if file.parts[0] not in ONLY_REPORT
        for use in unportable_in((ROOT / file).read_text(encoding="utf-8"))
    ]
    refused = [(file, use) for file, use in found if not use.startswith(tuple(ALLOWED.get(file, ())))]
    assert refused == [], "use distcpm.elementary, sums of products and stable sorts"


@pytest.mark.parametrize(
    "text",
    [
        "np.exp(x)", "f = math.log10", "from math import sin", "import scipy.linalg", "x ** 2", "2 ** 0.5",
        "2 ** x",
        "x **= y", "pow(x, y)", "a @ b", "a.dot(b)", "np.linalg.eigh(a)", "a.argsort()",
        "jit(fastmath=True)",
    ],
)  # fmt: skip
def test_the_check_sees(text):
    assert len(unportable_in(text)) == 1
