"""Commands typed in the shell of `srun -n 4 --pty bash`."""

import os
import pty
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from distcpm.parallel.launcher import find_launcher
from tests.jobs.slurm import running_slurm
from tests.processes import MPIRUN, PATIENCE, PROGRAM, python

SHELL = {"SLURM_PTY_PORT": "1", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
PMI2 = {"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "99"}


def test_check_runs_alone():
    result = python(*PROGRAM, "check", "channel", env=SHELL | PMI2)
    assert result.returncode == 0 and "on 1 rank" in result.stdout, result


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("task", "variables", "size"),
    [
        (["sh"], {"PMIX_RANK": "0"}, None),
        (["sh", "-e"], PMI2, None),
        (["sh"], {"PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"}, 2),
        (["sh"], {"OMPI_COMM_WORLD_SIZE": "3"}, 3),
        (["sh"], {"SLURM_PROCID": "1"}, 4),
        (["sh", "/dev/stdin"], PMI2, 4),
    ],
)
def test_only_the_shells_own_variables_are_ignored(monkeypatch, task, variables, size):
    with subprocess.Popen(task, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        os.write(process.stdin.fileno(), b"echo started\n")
        process.stdout.readline()
        for name, value in (SHELL | variables | {"SLURM_TASK_PID": str(process.pid)}).items():
            monkeypatch.setenv(name, value)
        launcher = find_launcher()
    assert (launcher and launcher.size) == size


@pytest.mark.slurm
def test_in_a_real_slurm(tmp_path):
    check = f"{sys.executable} -m distcpm check channel"
    launchers = {1: "", 2: f"{MPIRUN} -launcher fork -n 2", 3: "srun --overlap --mpi=pmi2 -n 3"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # munge insists
        with running_slurm(Path(folder)) as slurm:
            for mpi in ("none", "pmi2"):
                keyboard, terminal = pty.openpty()
                lines = [
                    f"{start} {check} > {tmp_path}/{mpi}{n} < /dev/null" for n, start in launchers.items()
                ]
                os.write(keyboard, f"{'; '.join(lines)}; exit\n".encode())
                command = [*slurm.enter, "srun", "-n", "4", f"--mpi={mpi}", "--pty", "bash", "--norc"]
                subprocess.run(
                    command, env=slurm.env, stdin=terminal, stdout=terminal, timeout=PATIENCE, check=True
                )
                os.close(keyboard)
                os.close(terminal)
                for ranks in launchers:
                    assert f"on {ranks} rank" in (tmp_path / f"{mpi}{ranks}").read_text()
