"""The program as a process: under mpirun, on a terminal, and under signals."""

import os
import pty
import signal
import termios
from contextlib import suppress

import pytest

import distcpm
from distcpm.cli import main
from distcpm.output.checkpoint import open_checkpoint
from tests.control.small_run import ENDLESS, assert_same_run, has_frames, write_model
from tests.processes import PROGRAM, finish, python, rank_process, started, wait_until


@pytest.fixture
def model(tmp_path):
    return write_model(tmp_path)


def assert_resumes_as_if_unbroken(out, model):
    end = str(open_checkpoint(out).step + 7)
    assert main(["resume", str(out), "--steps", end]) == 0
    assert main(["run", str(model), "--steps", end, "--out", f"{out}-unbroken"]) == 0
    assert_same_run(out, f"{out}-unbroken")


@pytest.mark.parametrize(("flag", "answer"), [("--help", "resume"), ("--version", distcpm.__version__)])
def test_help_and_version_load_nothing_heavy(flag, answer):
    result = python("-X", "importtime", *PROGRAM, flag)
    assert result.returncode == 0 and answer in result.stdout
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "argparse" in loaded and not loaded & {"numba", "numpy", "mpi4py", "pandas"}


@pytest.mark.parametrize("arguments", [["--version"], ["examples"], ["check", "dye_in_tube"]])
def test_under_mpirun_a_command_answers_once(arguments):
    result = python(*PROGRAM, *arguments, ranks=3)
    assert result.returncode == 0
    assert result.stdout.count(result.stdout.partition("\n")[0] + "\n") == 1


@pytest.mark.parametrize("line", ["run --wrong", "run dye_in_tube --set sed=1", "export nowhere"])
def test_under_mpirun_bad_input_is_one_message(line, tmp_path):
    result = python(*PROGRAM, *line.split(), ranks=3, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ") and result.stderr.count("error: ") == 1
    assert "Traceback" not in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("number", "rank"), [(signal.SIGUSR1, 1), (signal.SIGINT, None)])
def test_a_signal_to_one_rank_or_to_mpirun_stops_all(number, rank, model, tmp_path):
    out = tmp_path / "out"
    with started(*PROGRAM, "run", model, "--out", out, *ENDLESS, ranks=2) as process:
        wait_until(lambda: has_frames(out, 2), process)
        (process if rank is None else rank_process(process, rank)).send_signal(number)
        result = finish(process)
    assert result.returncode == 75, result
    assert result.stdout.count(f"Stopped by {number.name} at step {open_checkpoint(out).step},") == 1
    assert_resumes_as_if_unbroken(out, model)


def test_a_signal_during_set_up_ends_in_a_checkpoint(model, tmp_path):
    out = tmp_path / "out"
    with started("-X", "importtime", *PROGRAM, "run", model, "--out", out) as process:
        assert any("numpy" in line for line in process.stderr)
        process.send_signal(signal.SIGTERM)
        assert finish(process).returncode == 75
    assert open_checkpoint(out).step == 0
    assert_resumes_as_if_unbroken(out, model)


def test_a_run_holds_its_folder_and_outlives_its_logs_reader(model, tmp_path, capsys):
    out = tmp_path / "out"
    with started(*PROGRAM, "run", model, "--out", out, *ENDLESS) as process:
        wait_until(lambda: has_frames(out, 2), process)
        assert main(["resume", str(out)]) == 2
        assert main(["run", str(model), "--out", str(out), "--force"]) == 2
        assert capsys.readouterr().err.count("in use") == 2
        process.stdout.close()
        process.stderr.close()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 75


def test_a_terminal_gets_a_bar_and_a_log_gets_lines(model, tmp_path, capsys):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    shown = b""
    with started(*PROGRAM, "run", model, cwd=tmp_path, stderr=terminal) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the program has closed the terminal
            while piece := os.read(screen, 4096):
                shown += piece
        os.close(screen)
        assert finish(process).returncode == 0
    assert b"\r100%|" in shown and b"step 25/25" not in shown

    assert main(["run", str(model), "--out", str(tmp_path / "logged")]) == 0
    log = capsys.readouterr().err
    assert "step 25/25" in log and "\r" not in log
