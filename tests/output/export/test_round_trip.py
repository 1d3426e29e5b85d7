import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import distcpm
from distcpm.model import Layout, load_model
from distcpm.output import blocks
from distcpm.output.export import export_run
from tests.output.scenes import live, make_model, snapshot

SHARED = Path(__file__).parents[4] / "shared" / "compucell3d" / "piff"


def loaded(file, shape, types):
    """Ids, with -1 for walls, and the name of the type at each site of a cell."""
    tables = {"lattice": {"shape": shape}, "types": {name: {} for name in types}, "cells": [{"file": file}]}
    layout = Layout(load_model(tables))
    ids = np.maximum(layout.paint(0, max(shape)), -1)
    return ids, np.array(list(types))[layout.cell_types(ids[ids > 0])]


def check_round_trip(frame, folder):
    export_run(frame, folder, formats=["piff", "tiff"])
    names = np.array(frame.type_names)[frame.types]
    expected = np.where(names == "fluid", 0, frame.ids)
    for suffix in ("piff", "tif"):
        ids, types = loaded(folder / f"cells_step{frame.step}.{suffix}", frame.shape, frame.model.types)
        assert np.array_equal(ids, expected)
        assert np.array_equal(types, names[expected > 0])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 6), min_size=2, max_size=3), st.integers(0, 99), st.integers(1, 3))
def test_any_lattice_reads_back(tmp_path_factory, shape, seed, grain):
    names = ("Wall", "T cell", "#é=1", "7")
    labels, kinds = np.array([-1, 0, 3, 4, 9, 70, 2**30 - 1, 71]), np.array([6, 0, 1, 2, 3, 4, 5, 5])
    random = np.random.default_rng(seed)
    picks = random.integers(0, len(labels), shape)[tuple(np.indices(shape) // grain)]
    model, field = make_model(shape, names), random.random(shape)
    frame = live(snapshot(model, 5, labels[picks], kinds[picks], {"dye": field}), model)
    folder = tmp_path_factory.mktemp("export")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_SITES_AT_ONCE", 2 * int(np.prod(shape[:-1])))
        check_round_trip(frame, folder)
    for name, values in [("concentration_dye", field.astype("f4")), ("particles", 3 * (frame.ids == 3))]:
        assert np.array_equal(tifffile.imread(folder / f"{name}_step5.tif").T, values)


def test_a_box_is_one_row(tmp_path):
    model, ids = make_model((9, 8, 7), chemicals=(), fluid=False), np.zeros((9, 8, 7), int)
    ids[1:4, 2:8, 3:5] = 12
    (path,) = export_run(live(snapshot(model, 0, ids, 2 * (ids > 0)), model), tmp_path, formats="piff")
    assert path.read_text() == "12 a 1 3 2 7 3 4\n"


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared/compucell3d/piff")
def test_compucell3d_files_read_back(tmp_path):
    entries = list(csv.DictReader((SHARED / "index.tsv").read_text().splitlines(), delimiter="\t"))
    assert entries
    for entry in entries:
        shape = [int(span.split("..")[1]) + 1 for span in entry["extent_inclusive"].split()]
        shape, names = shape[:2] if shape[2] == 1 else shape, entry["types"].split(",")
        ids, types = loaded(SHARED / entry["file"], shape, names)
        assert len(types) == int(entry["voxels_after_overlaps"])
        kinds = np.zeros(shape, int)
        kinds[ids > 0] = 2 + (types[:, None] == names).argmax(axis=1)
        model = make_model(shape, names, chemicals=(), fluid=False)
        check_round_trip(live(snapshot(model, 0, ids, kinds), model), tmp_path / entry["file"])


@pytest.mark.filterwarnings("ignore::distcpm.ModelWarning")
def test_a_simulation_reads_back(tmp_path):
    model = {
        "seed": 1,
        "steps": 5,
        "lattice": {"shape": [24, 14, 12]},
        "walls": [{"shape": "box", "min": [0, 0, 0], "max": [24, 2, 12]}],
        "fluid": {"particle_volume": 27},
        "types": {"still": {"frozen": True}, "free": {}},
        "cells": [
            {"shape": "sphere", "type": name, "center": [x, 8, 6], "radius": 3}
            for name, x in [("still", 6), ("free", 16)]
        ],
    }
    frame = distcpm.Simulation(model).run(tmp_path / "run")[-1]
    assert {frame.type_names[kind] for kind in np.unique(frame.types)} == {"wall", "fluid", "still", "free"}
    check_round_trip(frame, tmp_path / "files")
