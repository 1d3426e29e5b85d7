import tempfile
from pathlib import Path

import pytest

from distcpm import open_run
from distcpm.cli import main
from distcpm.output.checkpoint import open_checkpoint
from tests.control.small_run import ENDLESS, assert_same_run, has_frames, write_model
from tests.jobs.slurm import running_slurm
from tests.processes import wait_until

pytestmark = pytest.mark.slurm
JOBS = Path(__file__).parents[2] / "jobs"
SMALL = ("--nodes=1", "--ntasks-per-node=2", "--cpus-per-task=1")


@pytest.fixture(scope="module")
def slurm():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)  # munged insists that all can reach its socket
        with running_slurm(Path(name)) as cluster:
            yield cluster


@pytest.fixture(autouse=True)
def in_folder_with_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path)
    yield
    for log in tmp_path.glob("slurm-*.out"):
        print(log.name, log.read_text(), sep="\n")  # pytest shows it after a failure


def assert_ends(slurm, job, state="COMPLETED", status=0):
    fields = slurm.wait(job)
    assert (fields["JobState"], fields["ExitCode"]) == (state, f"{status}:0")


def assert_equals_unbroken(folder, *flags):
    assert main(["run", "small.toml", "--out", "unbroken", "--force", *map(str, flags)]) == 0
    assert_same_run(Path(folder), "unbroken")


def requeued(fields):
    return (fields["JobState"], fields["Restarts"]) == ("PENDING", "1")


def test_one_node(slurm):
    job = slurm.submit("--ntasks=3", JOBS / "one_node.sbatch", "small.toml", "my run", "--seed", 8)
    assert_ends(slurm, job)
    assert "3 ranks" in Path(f"slurm-{job}.out").read_text()
    assert_equals_unbroken("my run", "--seed", 8)


def test_each_rank_takes_the_cpus_of_its_task(slurm):
    job = slurm.submit(
        "--nodes=1",
        "--ntasks-per-node=2",
        "--cpus-per-task=2",
        JOBS / "many_nodes.sbatch",
        "small.toml",
        "out",
    )
    assert_ends(slurm, job)
    assert "2 ranks of 2 threads" in Path(f"slurm-{job}.out").read_text()
    assert_equals_unbroken("out")


def test_a_signalled_job_requeues_itself_and_equals_an_unbroken_run(slurm):
    flags = ("--steps", 50, "--set", "output.every=1", "--set", "output.checkpoint_every=0")
    job = slurm.submit(*SMALL, JOBS / "many_nodes.sbatch", "small.toml", "out", *flags)
    wait_until(lambda: has_frames(Path("out"), 2))
    slurm.call("scancel", "--signal=USR1", job)
    assert requeued(slurm.wait(job, requeued))
    assert 0 < open_checkpoint("out").step < 50
    slurm.call("scontrol", "update", f"JobId={job}", "StartTime=now+2")  # or it waits two minutes
    assert_ends(slurm, job)
    assert_equals_unbroken("out", *flags)


@pytest.mark.parametrize(
    ("job_flags", "arguments", "folder"),
    [
        (("--ntasks=1", JOBS / "one_node.sbatch"), ("--force",), "out"),
        (("--array=0", JOBS / "array.sbatch"), (), "out/0"),
    ],
    ids=["one_node", "array"],
)
def test_a_job_that_slurm_requeues_resumes_and_keeps_its_log(slurm, job_flags, arguments, folder):
    Path("endless.toml").write_text(Path("small.toml").read_text().replace("steps = 25", "steps = 1000000"))
    job = slurm.submit(*job_flags, "endless.toml", "out", *arguments)
    wait_until(lambda: has_frames(Path(folder), 2))
    slurm.call("scontrol", "requeue", job)
    assert requeued(slurm.wait(job, requeued))
    step, first_frame = open_checkpoint(folder).step, Path(folder, "frames/step_000000000.h5")
    written = first_frame.stat().st_mtime_ns
    slurm.call("scontrol", "update", f"JobId={job}", "StartTime=now+2")
    wait_until(lambda: open_run(folder).steps[-1] > step + 10)
    slurm.call("scancel", job)
    slurm.wait(job)
    assert first_frame.stat().st_mtime_ns == written
    assert f"SIGTERM at step {step}," in next(Path().glob("slurm-*.out")).read_text()


def test_the_time_limit_requeues(slurm):
    # SLURM looks at time limits twice a minute, so this warning comes after 45 to 75 s.
    limits = ("--nodes=1", "--ntasks-per-node=1", "--time=2", "--signal=USR1@45")
    flags = (*ENDLESS, "--set", "output.every=10000", "--set", "output.checkpoint_every=0")
    job = slurm.submit(*limits, JOBS / "many_nodes.sbatch", "small.toml", "out", *flags)
    assert requeued(slurm.wait(job, requeued))
    slurm.call("scancel", job)
    assert f"SIGUSR1 at step {open_checkpoint('out').step}," in Path(f"slurm-{job}.out").read_text()


def test_a_time_limit_within_the_warning_is_refused_and_not_requeued(slurm):
    flags = (*ENDLESS, "--set", "output.every=10000", "--set", "output.checkpoint_every=0")
    limits = ("--nodes=1", "--ntasks-per-node=1", "--cpus-per-task=1", "--time=5")
    job = slurm.submit(*limits, JOBS / "many_nodes.sbatch", "small.toml", "out", *flags)
    assert_ends(slurm, job, "FAILED", 75)
    assert slurm.show(job)["Restarts"] == "0"
    assert "time limit of 300 s leaves no room" in Path(f"slurm-{job}.out").read_text()


def test_a_cancelled_job_saves_stays_cancelled_and_goes_on_with_other_ranks(slurm):
    job = slurm.submit(*SMALL, JOBS / "many_nodes.sbatch", "small.toml", "out", *ENDLESS)
    wait_until(lambda: has_frames(Path("out"), 2))
    slurm.call("scancel", job)
    assert slurm.wait(job)["JobState"] == "CANCELLED"
    step = open_checkpoint("out").step
    assert f"SIGTERM at step {step}," in Path(f"slurm-{job}.out").read_text()

    flags = ("--steps", step + 15)
    assert_ends(
        slurm, slurm.submit("--nodes=1", "--ntasks-per-node=3", JOBS / "many_nodes.sbatch", "out", *flags)
    )
    assert_equals_unbroken("out", *flags)


def test_bad_input_fails_the_job_without_a_requeue(slurm):
    job = slurm.submit(*SMALL, JOBS / "many_nodes.sbatch", "small.toml", "out", "--set", "sed=1")
    assert_ends(slurm, job, "FAILED", 2)
    assert not Path("out").exists()


def test_arrays_of_seeds_and_of_values(slurm):
    seeds = slurm.submit("--array=3,4", JOBS / "array.sbatch", "small.toml", "seeds")
    sweep = slurm.submit(
        "--array=0-2", JOBS / "array.sbatch", "small.toml", "sweep", "fluid.viscosity", 150, 300
    )
    for job in (f"{seeds}_3", f"{seeds}_4", f"{sweep}_0", f"{sweep}_1", f"{sweep}_2"):
        assert_ends(slurm, job)
    assert open_run("seeds/3").seed == 3
    assert_equals_unbroken("seeds/4", "--seed", 4)
    runs = [open_run(f"sweep/{task}") for task in range(3)]
    assert [(run.model.fluid.viscosity, run.seed) for run in runs] == [(150, 0), (300, 0), (150, 1)]


@pytest.mark.parametrize("protocol", ["none", "pmix"])
def test_srun_with_the_wrong_protocol_is_refused(protocol, slurm):
    result = slurm.call(
        "srun", f"--mpi={protocol}", "--ntasks=2", "distcpm", "run", "small.toml", check=False
    )
    assert result.returncode == 2, result
    assert result.stderr.count("srun --mpi=pmi2") == 1
    assert not Path("runs").exists()
