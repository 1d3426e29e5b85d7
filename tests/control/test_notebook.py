"""What a notebook shows, from a real kernel."""

import io
import re
import tomllib
from base64 import b64decode

import nbformat
import pytest
from nbclient import NotebookClient
from PIL import Image

from distcpm import load_model
from distcpm.model import example_names
from tests.control.small_run import write_model
from tests.processes import PATIENCE

CELLS = {
    "model": "import distcpm, sys\nmodel = distcpm.load_model('small.toml')\nmodel",
    "run": "run = distcpm.Simulation(model).run('out')\nassert 'pandas' not in sys.modules",
    "tracks": "run.tracks()",
    "picture": "from distcpm import plots\nplots.plot_cells(run)",
    "animation": "plots.animate(run)",
}


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    write_model(folder)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS.values()])
    NotebookClient(notebook, timeout=PATIENCE, resources={"metadata": {"path": folder}}).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def test_a_model_shows_as_its_file(shown):
    (output,) = shown["model"]
    assert "[chemicals.dye]\ndiffusivity = 0.1\n" in output.data["text/plain"]
    assert len(output.data["text/plain"].splitlines()) < 50


@pytest.mark.parametrize("name", example_names())
def test_a_printed_model_is_the_same_model(name):
    model = load_model(name)
    assert load_model(tomllib.loads(str(model))) == model


def test_a_run_shows_one_bar(shown):
    assert {output.name for output in shown["run"]} == {"stdout"}
    text = "".join(output.text for output in shown["run"])
    assert text.count("\n") == 1 and re.search(r"\r100%\|.*\| 25/25", text)


def test_tables_and_pictures_show(shown):
    assert shown["tracks"][0].data["text/html"].count("<td>amoeba</td>") == 4
    assert Image.open(io.BytesIO(b64decode(shown["picture"][0].data["image/png"]))).width > 500


def test_an_animation_plays(shown):
    (output,) = shown["animation"]
    gif = re.search(r'src="data:image/gif;base64,(.*?)"', output.data["text/html"])[1]
    assert Image.open(io.BytesIO(b64decode(gif))).n_frames == 4
