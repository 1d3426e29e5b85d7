"""Starting MPI, only where it is needed and only if it suits the launcher."""

import os
import sys
import warnings
from functools import cache
from typing import Any

from distcpm.errors import InputError
from distcpm.parallel.launcher import Launcher, find_launcher


class LauncherError(InputError):
    """The launched processes cannot reach each other. Each of them finds that out alone."""


@cache
def start_mpi() -> Any:
    """MPI's world communicator, or None for a run on one rank. Collective on the first call."""
    launcher = find_launcher()
    if launcher is None:
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi is None or not mpi.Is_initialized():
            return None
    else:
        mpi = _load_library(launcher)
        if not mpi.Is_initialized():
            if _would_abort(mpi):
                raise _mismatch(launcher, mpi)
            mpi.Init_thread(mpi.THREAD_SERIALIZED)
    if mpi.COMM_WORLD.size == 1:
        if launcher and (launcher.size or launcher.rank):
            raise _mismatch(launcher, mpi)
        return None
    return mpi.COMM_WORLD


def _load_library(launcher: Launcher) -> Any:
    """Load MPI without starting it, which under the wrong launcher can kill the process."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise LauncherError(
            f"a launcher started several processes ({launcher.evidence}), but MPI is missing ({cause}).\n"
            "On a cluster, load the site's MPI module. Elsewhere, run `pip install mpich` and use the "
            "mpirun that it brings. One rank needs no MPI: leave the launcher out."
        ) from None
    return MPI


def _would_abort(mpi: Any) -> bool:
    """Whether the library and the launcher are known to share no start-up protocol."""
    offers_pmix = "PMIX_RANK" in os.environ
    offers_pmi = "PMI_FD" in os.environ or "PMI_PORT" in os.environ
    vendor, _ = mpi.get_vendor()
    if vendor == "Open MPI":
        return not (offers_pmix or offers_pmi)
    build = mpi.Get_library_version().lower()
    lacks_pmix = "mpich configure:" in build and "pmix" not in build
    return lacks_pmix and offers_pmix and not offers_pmi


def _mismatch(launcher: Launcher, mpi: Any) -> LauncherError:
    vendor, version = mpi.get_vendor()
    srun_flag = "--mpi=pmix" if vendor == "Open MPI" else "--mpi=pmi2"
    remedy = f"Use the mpirun that belongs to {vendor}, or `srun {srun_flag}`."
    own_mpirun = os.path.join(sys.prefix, "bin", "mpirun")
    if vendor == "MPICH" and os.path.exists(own_mpirun):
        remedy = (
            f"Use {own_mpirun}, or `srun {srun_flag}`. "
            "To use the launcher's own MPI instead, run `pip uninstall mpich`."
        )
    return LauncherError(
        f"the launcher ({launcher.evidence}) does not match the MPI library "
        f"({vendor} {'.'.join(map(str, version))}), so its processes cannot work together.\n{remedy}"
    )
