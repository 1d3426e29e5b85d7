import re
from pathlib import Path

import h5py
import numpy as np

from distcpm import Simulation, open_run
from tests.control.small_run import write_model

PAGE = (Path(__file__).parents[2] / "docs/output.md").read_text(encoding="utf-8")


def test_both_ways_of_reading_agree_and_every_dataset_is_described(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Simulation(write_model(tmp_path)).run("out", steps=2)
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(snippet, names)
    frame = open_run("out")[-1]
    assert np.array_equal(names["ids"], frame.ids)
    assert np.array_equal(names["dye"], frame.field("dye")) and names["dye"].any()
    assert np.array_equal(names["positions"], frame.cells["position"])

    for path in ("out/frames/step_000000002.h5", "out/checkpoint.h5"):
        with h5py.File(path) as file:
            stored = []
            file.visit(stored.append)
            datasets = [name for name in stored if isinstance(file[name], h5py.Dataset)]
        assert [name for name in datasets if f"`{name.replace('dye', 'CHEMICAL')}`" not in PAGE] == []
