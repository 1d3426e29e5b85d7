"""The same bits when every library is told to use the code that it keeps for an old processor."""

import json
import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from tests.processes import MPIRUN, PATIENCE
from tests.processors.digests import MODELS

pytestmark = [
    pytest.mark.skipif(
        not os.environ.get("DISTCPM_OTHER_PROCESSOR"),
        reason="compiles every kernel twice; set DISTCPM_OTHER_PROCESSOR=1",
    ),
    pytest.mark.skipif(platform.machine() != "x86_64", reason="the switches are those of x86-64"),
]

SWITCHES = {
    "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", [])),
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F,-AVX2,-AVX,-FMA,-FMA4",
    "OPENBLAS_CORETYPE": "Nehalem",
    "NUMBA_CPU_NAME": "generic",
    "NUMBA_CPU_FEATURES": "",
}
NATIVE = [sys.executable, "-m", "mpi4py", "-m", "tests.processors.digests"]
OTHER = ["env", *(f"{name}={value}" for name, value in SWITCHES.items()), *NATIVE]


def digests_from(command):
    result = subprocess.run(
        command,
        cwd=Path(__file__).parents[2],
        env=os.environ | {"MPIEXEC_TIMEOUT": str(PATIENCE)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE,
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def alone():
    with ThreadPoolExecutor() as pool:
        return dict(zip(("native", "other"), pool.map(digests_from, (NATIVE, OTHER)), strict=True))


@pytest.fixture(scope="module")
def mixed():
    if not MPIRUN.exists():
        pytest.skip(f"needs {MPIRUN}")
    return digests_from([MPIRUN, "-n", "1", *NATIVE, ":", "-n", "1", *OTHER])


@pytest.mark.parametrize("name", MODELS)
def test_another_processor_gives_the_same_bits(name, alone):
    assert alone["other"][name] == alone["native"][name]


@pytest.mark.parametrize("name", MODELS)
def test_ranks_on_unlike_processors_give_the_bits_of_one(name, alone, mixed):
    assert mixed[name] == alone["native"][name]
