"""What `mpirun` or `srun` says about this process, read from the environment without loading MPI."""

import os
from pathlib import Path
from typing import NamedTuple

# Variables for the size and the rank. SLURM's come last, because mpirun may run inside one of its steps.
# SLURM_NTASKS is no sign of a launcher: every command in a batch script has it.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANK_ONLY_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
# Set by the mpirun of MPICH, Intel MPI or Open MPI, and never by srun.
_MPIRUN_VARIABLES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE")


class Launcher(NamedTuple):
    rank: int
    size: int | None  # None where only MPI knows
    evidence: str


def find_launcher() -> Launcher | None:
    """None if this process was started alone."""
    if _typed_in_slurm_shell():
        return None
    for size_name, rank_name in _VARIABLES:
        if (size := _number(size_name)) is not None:
            return Launcher(_number(rank_name) or 0, size, f"{size_name}={size}") if size > 1 else None
    for rank_name in _RANK_ONLY_VARIABLES:
        if (rank := _number(rank_name)) is not None:
            return Launcher(rank, None, f"{rank_name}={rank}")
    return None


def is_first_process() -> bool:
    launcher = find_launcher()
    return launcher is None or launcher.rank == 0


def _typed_in_slurm_shell() -> bool:
    """`srun -n 4 --pty bash` gives the shell a rank's variables, but the other ranks never come."""
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in _MPIRUN_VARIABLES):
        return False
    if _number("SLURM_PROCID"):  # only the first task has the terminal
        return False
    try:
        task = Path(f"/proc/{_number('SLURM_TASK_PID')}/cmdline").read_bytes()
    except OSError:
        return True
    # A task that was given a command or a script, as by an srun inside that shell, runs on every rank.
    words = task.rstrip(b"\0").split(b"\0")[1:]
    return b"-i" in words or b"--rcfile" in words or all(word.startswith(b"-") for word in words)


def _number(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None
