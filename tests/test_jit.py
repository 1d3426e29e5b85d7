import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.processes import PROGRAM, python

ROOT = Path(__file__).parent.parent
ONE_KERNEL = "from distcpm.potts.streams import Purpose, stream_for; print(stream_for(1, Purpose.SWEEP, 2))"
SIGNATURES = """
import sys
from tests.models import everything, simulate
simulate(everything([40, 14, 14], [False] * 3), 20)
simulate(everything([40, 24], [True, True]), 20)
modules = [module for name, module in list(sys.modules.items()) if name.startswith("distcpm.")]
items = [item for module in modules for item in vars(module).values() if hasattr(item, "__wrapped__")]
used = {vars(item).get("compiled") for item in items}
kernels = [item for item in used if type(getattr(item, "_cache", None)).__name__ == "Cache"]
print(len(kernels), *(kernel.__name__ for kernel in kernels if len(kernel.signatures) > 1))
"""


def start(code, **environment):
    settings = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT, env=settings, stdout=subprocess.PIPE, text=True
    )


def output(process):
    text = process.communicate(timeout=500)[0]
    assert process.returncode == 0
    return text


def test_processes_that_start_together_compile_once_even_if_no_cache_folder_can_be_made(tmp_path):
    (tmp_path / "file").touch()
    blocked = tmp_path / "file" / "cache"
    places = {"DISTCPM_CACHE": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": tmp_path}
    processes = [start(ONE_KERNEL, NUMBA_DEBUG_CACHE=1, **places) for _ in range(4)]
    logs = "".join(map(output, processes))
    assert (logs.count("data saved"), logs.count("data loaded")) == (1, 3)
    assert len(list(tmp_path.glob("distcpm-*/*/*.nbc"))) == 1


def test_switching_numba_off_is_refused_plainly(tmp_path):
    arguments = "run", "cell_sorting", "--steps", 1, "--out", tmp_path / "run"
    result = python(*PROGRAM, *arguments, env={"NUMBA_DISABLE_JIT": "1"})
    assert result.returncode == 2
    assert "NUMBA_DISABLE_JIT is set" in result.stderr and "Traceback" not in result.stderr


def test_a_change_to_the_elementary_functions_reaches_the_kernels_that_use_them(tmp_path):
    shutil.copytree(ROOT / "distcpm", tmp_path / "distcpm", ignore=shutil.ignore_patterns("__pycache__"))
    code = """
from distcpm.jit.cache import _PACKAGE, _fingerprint
files = "potts/metropolis.py", "elementary/elementwise.py", "potts/streams.py"
before = [_fingerprint(_PACKAGE / file) for file in files]
open("distcpm/elementary/exponential.py", "w").close()
_fingerprint.cache_clear()
print(*(_fingerprint(_PACKAGE / file) != old for file, old in zip(files, before)))
"""
    assert python("-c", code, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)}).stdout == "True True False\n"


def test_models_with_the_same_features_share_one_signature_of_each_kernel():
    count, *compiled_again = output(start(SIGNATURES)).split()
    assert int(count) > 15
    assert compiled_again == []
