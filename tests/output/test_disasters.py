"""Kills, a full disk and an unwritable folder, met by the real command."""

import multiprocessing
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from distcpm import open_run
from distcpm.cli import main
from tests.control.small_run import write_model
from tests.output.comparing import assert_same_frame
from tests.output.synthetic import check_in_vtk, contents
from tests.processes import MPIRUN, PATIENCE, PROGRAM, started, wait_until

KILLS = 16
LAST = 12
# Nearly all the time then goes into writing, which is where a kill can do harm.
BUSY = ["--steps", str(LAST), "--set", "output.every=1", "--set", "output.checkpoint_every=2"]


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    return ["run", str(write_model(tmp_path_factory.mktemp("model"))), *BUSY]


@pytest.fixture(scope="module")
def unbroken(start, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert main([*start, "--out", str(folder)]) == 0
    return list(open_run(folder))


def check_frames(folder, unbroken, at_least=0, since=0):
    """Returns the number of frames."""
    run = open_run(folder)
    assert run.steps == list(range(max(len(run), at_least)))
    for frame in run[since:]:
        assert_same_frame(frame, unbroken[frame.step])
    return len(run)


def check_resumes_to_the_end(folder, unbroken):
    assert main(["resume", str(folder), "--steps", str(LAST)]) == 0
    check_frames(folder, unbroken, at_least=LAST + 1)
    assert len(list(folder.glob("frames/*"))) == 2 * (LAST + 1)
    assert len(list(folder.glob("checkpoints/*"))) == 1


def test_vtk_reads_a_real_run(unbroken, start, tmp_path):
    assert main([*start, "--out", str(tmp_path), "--steps", "2"]) == 0
    arrays = [{"ids": frame.ids, "types": frame.types, "dye": frame.field("dye")} for frame in unbroken[:3]]
    for each, frame in zip(arrays, unbroken, strict=False):
        each |= {name: frame.flow(name) for name in ("velocity", "pressure", "wall_shear")}
    check_in_vtk(tmp_path, dict(enumerate(arrays)))


def forked(command):
    """A fork starts with the kernels loaded, which makes many kills cheap."""
    job = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(main(command)))
    job.start()
    return job


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_kills_at_random_moments(start, unbroken, tmp_path):
    main([*start, "--out", str(tmp_path / "pace"), "--steps", "0"])
    main(["resume", str(tmp_path / "pace"), "--steps", "1"])
    began = time.monotonic()
    forked(["resume", str(tmp_path / "pace"), "--steps", "5"]).join()
    few_frames = time.monotonic() - began
    moments, kills, finished, folder = random.Random(1), 0, 0, tmp_path / "run"
    while kills < KILLS:
        if (folder / "checkpoint.h5").exists():
            job = forked(["resume", str(folder)])
        else:
            job, finished = forked([*start, "--out", str(folder), "--force"]), 0
        job.join(moments.uniform(0, few_frames))
        job.kill()
        job.join()
        assert job.exitcode in (0, -signal.SIGKILL)
        kills += job.exitcode != 0
        if (folder / "run.vtkhdf").exists():
            # A resumed job writes only the frames after its checkpoint, which is at most 2 steps back.
            finished = check_frames(folder, unbroken, at_least=finished, since=max(0, finished - 3))
        if job.exitcode == 0:
            check_frames(folder, unbroken, at_least=LAST + 1)
            shutil.rmtree(folder)
    if not (folder / "checkpoint.h5").exists():
        assert main([*start, "--out", str(folder), "--force", "--steps", "1"]) == 0
    check_resumes_to_the_end(folder, unbroken)


def test_a_job_of_three_ranks_is_read_as_it_runs_then_killed_and_resumed_on_one(start, unbroken, tmp_path):
    with started(*PROGRAM, *start, "--out", tmp_path, ranks=3) as job:
        wait_until((tmp_path / "checkpoint.h5").exists, job)
        members = psutil.Process(job.pid).children(recursive=True)
        wait_until(lambda: check_frames(tmp_path, unbroken, since=-1) >= 4, job)
        for member in reversed(members):
            with suppress(psutil.NoSuchProcess):
                member.kill()
    check_frames(tmp_path, unbroken, at_least=4)
    check_resumes_to_the_end(tmp_path, unbroken)


def require(*wrapper):
    if not shutil.which(wrapper[0]) or subprocess.run([*wrapper, "true"], capture_output=True).returncode:
        pytest.skip(f"needs to be allowed: {' '.join(map(str, wrapper))}")
    return wrapper


def check_one_message(result, cause):
    assert result.returncode == 1, result.stderr
    assert result.stderr.count(cause) == 1
    assert "Traceback" not in result.stderr


def test_a_full_disk(start, unbroken, tmp_path):
    disk, rescued = tmp_path / "disk", tmp_path / "rescued"
    disk.mkdir()
    # A small disk that only this job sees. What is on it is copied off before it vanishes.
    script = (
        'disk=$1 rescued=$2; shift 2; mount -t tmpfs -o size=300k tmpfs "$disk" || exit; '
        '"$@"; status=$?; cp -r "$disk" "$rescued"; exit $status'
    )
    private = ("unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", disk)
    require(*private, tmp_path / "trial")
    launcher = [MPIRUN, "-n", "2"] if MPIRUN.exists() else []
    command = [*private, rescued, *launcher, sys.executable, *PROGRAM, *start, "--out", disk]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    check_one_message(result, "No space left on device")
    assert check_frames(rescued, unbroken, at_least=2) <= LAST
    check_resumes_to_the_end(rescued, unbroken)


@pytest.mark.parametrize("closed", [".", "frames"])
def test_an_unwritable_folder(start, unbroken, tmp_path, closed):
    # Permissions bind root only once it gives up this right.
    bound = require("setpriv", "--bounding-set=-dac_override") if psutil.Process().uids().real == 0 else ()
    assert main([*start, "--out", str(tmp_path), "--steps", "2"]) == 0
    names = contents(tmp_path).keys()
    (tmp_path / closed).chmod(0o555)
    command = [*bound, sys.executable, *PROGRAM, "resume", tmp_path, "--steps", "4"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    (tmp_path / closed).chmod(0o755)
    check_one_message(result, "ermission denied")
    assert contents(tmp_path).keys() == names
    assert main(["resume", str(tmp_path), "--steps", "4"]) == 0
    check_frames(tmp_path, unbroken, at_least=5)
