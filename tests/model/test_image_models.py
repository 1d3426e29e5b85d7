"""Whole models that are built from images."""

import re
import tomllib
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

import distcpm
from distcpm.model import Layout, cell_warnings, load_model, model_files, to_toml
from tests.model.helpers import refusal, tables


def test_the_manual_s_models_load_without_warnings(tmp_path, monkeypatch):
    text = (Path(__file__).resolve().parents[2] / "docs" / "images.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    rows = np.zeros((40, 60), np.uint8)
    rows[4:20, 4:20] = rows[24:36, 30:50] = 200
    for name in ("nuclei.png", "chip.png"):
        PIL.Image.fromarray(rows).save(name)
    tifffile.imwrite("movie.tif", np.tile(rows, (4, 6, 2, 1, 1)), imagej=True, metadata={"axes": "TZCYX"})
    snippets = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    models = [load_model(tomllib.loads(snippet)) for snippet in snippets]
    assert [model.lattice.shape for model in models] == [(60, 40), (30, 20, 12), (200, 100, 20)]
    assert not any(cell_warnings(Layout(model)) for model in models)


def test_a_chemical_starts_from_a_placed_channel(tmp_path):
    image = np.random.default_rng(0).random((2, 4, 5), np.float32)
    tifffile.imwrite(tmp_path / "c.tif", image, imagej=True, metadata={"axes": "CYX"})
    (tmp_path / "model.toml").write_text(
        "lattice = { shape = [12, 8], periodic = [true, false] }\n[chemicals.c]\ndiffusivity = 0\n"
        'initial_file = { file = "c.tif", channel = 1, scale = 2, offset = [6, 0] }'
    )
    model = load_model(tmp_path / "model.toml")
    expected = np.roll(np.pad(np.kron(image[1].T, np.ones((2, 2))), [(0, 2), (0, 0)]), 6, axis=0)
    assert np.array_equal(distcpm.Simulation(model).frame().field("c"), expected)
    assert model_files(model) == [tmp_path / "c.tif"]
    assert load_model(tomllib.loads(to_toml(model))) == model


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"file": "c.txt", "chanel": 1}, 'initial_file.chanel = 1: unknown key. Did you mean "channel"'),
        ({"file": "c.txt", "channel": 0}, "`channel` is for images"),
        (3, "initial_file = 3: must be text"),
    ],
)
def test_a_wrong_initial_file_is_refused(tmp_path, monkeypatch, given, words):
    monkeypatch.chdir(tmp_path)
    Path("c.txt").write_text("0 0 0 1")
    assert words in refusal(tables(chemicals={"c": {"diffusivity": 1, "initial_file": given}}))
