"""Preparing this process to be one rank of several."""

import os
from typing import Any

from distcpm.errors import InputError
from distcpm.parallel.failure import open_failure_channel
from distcpm.parallel.library import start_mpi

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def communicator() -> Any:
    """MPI's world communicator, or None for a run on one rank. Collective on the first call."""
    _require_unix()
    comm = start_mpi()
    if comm is not None:
        open_failure_channel()
        _use_one_thread()
    return comm


def _require_unix() -> None:
    """Every simulation passes here before it needs Unix's locks, signals and memory maps."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            "distcpm cannot simulate on Windows itself. Use Linux inside Windows: run `wsl --install` in "
            "PowerShell, and install distcpm there. `distcpm plot`, `distcpm export` and open_run() work "
            "without it."
        ) from None


def _use_one_thread() -> None:
    """Each core already has a rank. A thread count that the user has set is left alone."""
    if any(name in os.environ for name in _THREAD_VARIABLES):
        return
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))  # for libraries that load later
    threadpool_limits(1)
