"""Tracks, tables and contacts, against the lattice itself."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm import InputError, Simulation, open_run
from distcpm.model import Model
from distcpm.output import blocks
from distcpm.output.writer import RunWriter
from distcpm.parallel.world import World
from tests.output.scenes import CELL_ID, live, make_model, shear, snapshot, write_channel


@pytest.mark.parametrize("shape", [(16, 12), (16, 12, 4)])
def test_tracks_follow_the_cell_and_leave_out_the_fluid(tmp_path, shape):
    run = write_channel(tmp_path, make_model(shape))
    tracks, axes = run.tracks(), list("xyz"[: len(shape)])
    assert list(tracks) == ["step", "id", "type", "volume", *axes, *(f"velocity_{a}" for a in axes), "dye"]
    assert tracks[["step", "id", "type"]].values.tolist() == [[step, CELL_ID, "a"] for step in (0, 10, 20)]
    assert tracks["x"].tolist() == pytest.approx([10 + step * shear(10) for step in (0, 10, 20)])
    assert tracks["volume"].tolist() == [(frame.ids == CELL_ID).sum() for frame in run]
    assert run[-1].table().equals(tracks.tail(1).reset_index(drop=True))
    everything = run.tracks(particles=True).query("step == 10")
    assert everything["id"].tolist() == np.unique(run[1].ids)[1:].tolist()


def test_a_chemical_never_hides_a_column(tmp_path):
    run = write_channel(tmp_path, make_model((16, 12), chemicals=("step", "velocity_x")), steps=[10])
    table = run[0].table(particles=True)
    assert set(table["step"]) == {10}
    assert np.array_equal(table["step concentration"], run[0].cells["step"])
    assert np.array_equal(table["velocity_x"], run[0].cells["velocity"][:, 0])


@pytest.mark.parametrize("fluid", [True, False])
def test_no_cells_give_empty_tables(tmp_path, fluid):
    run = write_channel(tmp_path, make_model((8, 8), (), (), fluid))
    assert run.tracks().empty and list(run.tracks())[:6] == ["step", "id", "type", "volume", "x", "y"]
    assert {name: len(values) for name, values in run[0].contacts().items()} == dict.fromkeys(
        ("first", "second", "faces"), 0
    )


def test_no_frames_give_no_tracks(tmp_path):
    RunWriter.create(tmp_path, make_model((8, 8)), World()).close()
    with pytest.raises(InputError, match="no finished frame"):
        open_run(tmp_path).tracks()


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(5, 6), st.booleans()), min_size=2, max_size=3), st.integers(1, 6))
def test_contacts_are_those_of_a_count_site_by_site(axes, planes_at_once):
    shape, periodic = zip(*axes, strict=True)
    picks = np.random.default_rng(planes_at_once).integers(0, 6, shape)
    ids, types = np.array([-1, 0, 3, 4, 9, CELL_ID])[picks], np.array([3, 0, 1, 2, 2, 2])[picks]
    expected = Counter()
    for site in np.ndindex(shape):
        for axis, length in enumerate(shape):
            other = (*site[:axis], (site[axis] + 1) % length, *site[axis + 1 :])
            if (
                (other[axis] or periodic[axis])
                and types[site] == types[other] == 2
                and ids[site] != ids[other]
            ):
                expected[*sorted((ids[site], ids[other]))] += 1
    model = Model.model_validate({"lattice": {"shape": shape, "periodic": periodic}, "types": {"a": {}}})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_SITES_AT_ONCE", planes_at_once * int(np.prod(shape[:-1])))
        found = live(snapshot(model, 0, ids, types), model).contacts()
    assert list(zip(*found.values(), strict=True)) == [(*pair, n) for pair, n in sorted(expected.items())]


@pytest.mark.filterwarnings("ignore::distcpm.ModelWarning")
def test_a_frame_has_the_contacts_that_the_engine_had(tmp_path):
    boxes = [[[x, y], [x + 6, y + 6]] for x in range(0, 24, 6) for y in (0, 6)]
    sim = Simulation(
        {
            "seed": 1,
            "lattice": {"shape": [24, 14], "periodic": [True, False]},
            "types": {"a": {"lambda_volume": 2}},
            "cells": [{"shape": "box", "type": "a", "min": low, "max": high} for low, high in boxes],
        }
    )
    found, expected = sim.run(tmp_path, steps=3)[-1].contacts(), sim.contacts()
    assert len(expected["faces"]) >= 12
    np.testing.assert_equal(found, expected)
