"""Starting the program and scripts as users do, alone or under mpirun."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

MPIRUN = Path(sys.executable).with_name("mpirun")
PROGRAM = ("-m", "distcpm")
PATIENCE = 400  # seconds; enough for a cold compilation on a busy machine


@contextmanager
def started(*arguments, ranks=1, env=None, launcher=MPIRUN, **options):
    """Python with these arguments. Whatever is left of it is killed afterwards."""
    if ranks > 1 and not Path(launcher).exists():
        pytest.skip(f"needs {launcher}")
    command = [*([launcher, "-n", ranks] if ranks > 1 else []), sys.executable, *arguments]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = os.environ | (env or {})
    with subprocess.Popen(
        list(map(str, command)), env=environment, text=True, **streams | options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def finish(process):
    out, err = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def python(*arguments, **options):
    with started(*arguments, **options) as process:
        return finish(process)


def rank_process(launcher, rank):
    children = psutil.Process(launcher.pid).children(recursive=True)
    return next(child for child in children if child.environ().get("PMI_RANK") == str(rank))


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process is None or process.poll() is None, finish(process)
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
