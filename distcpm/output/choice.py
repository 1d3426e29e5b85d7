"""Choosing between a part file for each rank and one file through MPI-IO."""

import os
from collections.abc import Callable
from pathlib import Path

import h5py

from distcpm.errors import InputError
from distcpm.output import mpi_io, part_files
from distcpm.output.header import Part
from distcpm.output.shares import Shares
from distcpm.parallel.world import World

WRITER_VARIABLE = "DISTCPM_WRITER"


def choose_writer(world: World) -> Callable[[Path, Shares, World], list[Part]]:
    choice = os.environ.get(WRITER_VARIABLE, "")
    available = h5py.get_config().mpi
    if choice not in ("", "parts", "mpi-io"):
        raise InputError(f"{WRITER_VARIABLE} is {choice!r}. Set it to 'parts' or 'mpi-io', or unset it.")
    if choice == "mpi-io" and not available:
        raise InputError(
            f"{WRITER_VARIABLE} is 'mpi-io', but this h5py has no MPI support. Unset it, or make such an "
            "h5py with tools/build-parallel-h5py."
        )
    return (
        mpi_io.write_parts if available and choice != "parts" and world.size > 1 else part_files.write_parts
    )
