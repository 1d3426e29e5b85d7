from pathlib import Path

import pytest

from tests.processes import python


@pytest.mark.parametrize(
    "script", sorted(Path(__file__).parent.glob("release_*.py")), ids=lambda path: path.stem
)
def test_a_script_written_for_a_release_still_runs(script, tmp_path):
    result = python(script, cwd=tmp_path)
    assert (result.returncode, result.stdout.splitlines()[-1:]) == (0, ["kept"]), result.stderr
