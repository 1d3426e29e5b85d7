"""With Python stripped of what Windows lacks."""

import pytest

from tests.output.scenes import make_model, write_channel
from tests.processes import python

AS_ON_WINDOWS = """
import mmap, os, signal, subprocess, sys
sys.modules.update(dict.fromkeys(["fcntl", "termios"]))
del signal.SIGUSR1, signal.SIGKILL, signal.alarm, os.fork, os.EX_TEMPFAIL, mmap.MAP_PRIVATE
from distcpm.cli import main
"""


def test_a_run_from_elsewhere_is_drawn_and_exported(tmp_path):
    write_channel(tmp_path, make_model((16, 12), chemicals=(), fluid=False), steps=[0])
    lines = ["--help"], ["examples"], ["plot", "."], ["export", "."]
    result = python("-c", f"{AS_ON_WINDOWS}sys.exit(any(map(main, {lines})))", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "plots/cells_step0.png").exists() and (tmp_path / "export/cells_step0.csv").exists()


@pytest.mark.parametrize(
    ("code", "status"),
    [
        ("sys.exit(min(map(main, [[], ['check', 'channel'], ['resume', '.'], ['validate']])))", 2),
        ("import distcpm; distcpm.Simulation('channel')", 1),
    ],
)
def test_simulating_says_what_to_use(tmp_path, code, status):
    result = python("-c", AS_ON_WINDOWS + code, cwd=tmp_path)
    assert result.returncode == status
    assert "wsl --install" in result.stderr.splitlines()[-1] and "fcntl" not in result.stderr
    assert not list(tmp_path.iterdir())
