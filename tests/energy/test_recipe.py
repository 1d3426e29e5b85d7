import re
import shutil
from pathlib import Path

from tests.processes import python

ROOT = Path(__file__).parents[2]


def test_the_manuals_term_takes_one_file_and_one_line(tmp_path):
    recipe = (ROOT / "docs/architecture.md").read_text().partition("## Adding an energy term")[2]
    file, code = re.search(r"Save it as `(\S+)`:\s+```python\n(.*?)```", recipe, re.S).groups()
    line, listing = re.search(r"add the line `(.+?)` to the list in `(\S+)`", recipe).groups()
    shutil.copytree(ROOT / "distcpm", tmp_path / "distcpm")
    (tmp_path / file).write_text(code)
    (tmp_path / listing).write_text((ROOT / listing).read_text().replace("\n)\n", f"\n    {line}\n)\n", 1))

    script, paths = Path(__file__).with_name("flatness_script.py"), {"PYTHONPATH": f"{tmp_path}:{ROOT}"}
    result = python(script, tmp_path / "run", ranks=2, env=paths)
    assert (result.returncode, result.stdout.count("checked")) == (0, 2), result.stderr
