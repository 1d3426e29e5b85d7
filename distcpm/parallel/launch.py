"""Finding MPI."""

from typing import Any


def communicator() -> Any:
    """MPI's world communicator, or None for a run on one rank."""
    from mpi4py import MPI

    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None
