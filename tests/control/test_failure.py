"""Users' scripts under a launcher: one message, and no rank left behind."""

import shutil

import pytest

from tests.processes import python

START = "from distcpm.parallel.world import world; w = world()\n"
ROOT_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


@pytest.mark.parametrize("failing", [[2], [1, 3], [0, 1, 2, 3]])
def test_an_error_on_any_ranks_ends_all_with_one_traceback(failing):
    code = START + f"if w.rank in {failing}: raise KeyError('lost')\nw.barrier()\nprint('went on')"
    result = python("-c", code, ranks=4)
    assert result.returncode == 1
    assert result.stderr.count("Traceback") == 1
    assert result.stderr.endswith("KeyError: 'lost'\n")
    assert result.stdout == ""


@pytest.mark.parametrize("failing", ["1", "01"])
def test_so_does_an_error_before_mpi_has_started(failing):
    code = f"import distcpm, os\nif os.environ['PMI_RANK'] in {failing!r}: raise KeyError('lost')\n"
    result = python("-c", code + START + "w.barrier()", ranks=2)
    assert result.returncode == 1
    assert result.stderr.count("KeyError: 'lost'") == 1


def test_an_error_is_reported_even_if_the_others_never_start_mpi():
    code = "import os; from distcpm.parallel import failure; failure.LAST_RESORT = 1\n"
    result = python("-c", code + "if os.environ['PMI_RANK'] == '1': raise KeyError('lost')", ranks=2)
    assert result.returncode != 0
    assert result.stderr.count("KeyError: 'lost'") == 1


def test_one_rank_loads_no_mpi_even_in_a_batch_script():
    result = python(
        "-c", START + "import sys; print(w.size, 'mpi4py' in sys.modules)", env={"SLURM_NTASKS": "8"}
    )
    assert result.stdout == "1 False\n"


def test_a_script_may_start_mpi_itself():
    code = "from mpi4py import MPI\n" + START + "assert w.size == MPI.COMM_WORLD.size == 2"
    assert python("-c", code, ranks=2).returncode == 0


def test_ranks_keep_blas_to_one_thread(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    code = START + "import scipy.linalg, threadpoolctl as t\n"
    result = python(
        "-c", code + "assert {pool['num_threads'] for pool in t.threadpool_info()} == {1}", ranks=2
    )
    assert result.returncode == 0, result.stderr


def assert_refused(result, remedy, folder):
    assert result.returncode == 2
    assert result.stderr.count("error:") == 1
    assert remedy in result.stderr
    assert "Traceback" not in result.stderr
    assert not list(folder.iterdir())


@pytest.mark.parametrize("variable", ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_launcher_whose_ranks_are_alone_is_refused(variable, tmp_path):
    result = python("-m", "distcpm", env={variable: "4"}, cwd=tmp_path)
    assert_refused(result, f"({variable}=4) does not match", tmp_path)


def test_a_launcher_with_no_library_is_refused(tmp_path):
    result = python("-m", "distcpm", ranks=2, env={"MPI4PY_LIBMPI": str(tmp_path / "none")}, cwd=tmp_path)
    assert_refused(result, "pip install mpich", tmp_path)


@pytest.mark.skipif(not shutil.which("mpirun.openmpi"), reason="needs Open MPI beside the mpich wheel")
def test_real_mismatches_are_refused_both_ways(tmp_path):
    launcher = shutil.which("mpirun.openmpi")
    result = python("-m", "distcpm", ranks=2, env={"MPI4PY_LIBMPI": "libmpi.so.40"}, cwd=tmp_path)
    assert_refused(result, "belongs to Open MPI", tmp_path)
    result = python("-m", "distcpm", ranks=2, launcher=launcher, env=ROOT_OPEN_MPI, cwd=tmp_path)
    assert_refused(result, "pip uninstall mpich", tmp_path)
