"""A run says so if it has no cells or loses them, and a resume if a frame is damaged."""

import warnings

import h5py
import numpy as np
import pytest

from distcpm import ModelWarning, Simulation, load_model, open_run
from distcpm.cli import main
from distcpm.model import Layout, cell_warnings, to_toml
from distcpm.model.geometry.population import absence_warnings
from tests.model.helpers import tables

pytestmark = pytest.mark.filterwarnings("error::distcpm.ModelWarning")
CELL = {"shape": "sphere", "type": "a", "radius": 3}
MODEL = tables(cells=[CELL], steps=10, contact={"a": {"medium": 2}}, output={"every": 5})
LOOSE = {"types.a.lambda_volume": 0, "potts.connected": False, "contact.a.medium": 10}


def said(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [str(each.message) for each in caught]


def test_no_cells_are_reported_once_by_check_and_by_a_run(tmp_path, capsys):
    model = load_model(MODEL, {"cells": []})
    (message,) = said(lambda: Simulation(model).run(tmp_path / "run"))
    assert "no cells at step 0" in message
    (tmp_path / "empty.toml").write_text(to_toml(model))
    assert main(["check", str(tmp_path / "empty.toml")]) == 0
    out, err = capsys.readouterr()
    assert "there are no cells" in err and "with 1 warning(s)" in out


def test_check_counts_the_warnings_of_loading(capsys, tmp_path):
    (tmp_path / "m.toml").write_text(
        'steps = "2.5 s"\nunits = {length="1 um", time="1 s"}\nlattice.shape = [9, 9]'
    )
    assert main(["check", str(tmp_path / "m.toml")]) == 0
    assert "with 1 warning(s)" in capsys.readouterr().out


def test_nothing_is_said_where_no_cells_are_expected_or_a_script_adds_them():
    sim = Simulation(load_model(MODEL, {"cells": []}))
    sim.add_cells(CELL)
    assert said(lambda: sim.advance(120)) == []
    assert said(lambda: Simulation({"lattice": {"shape": [12, 10]}}).advance(3)) == []


@pytest.mark.parametrize(("rate", "count"), [(0.01, 0), ("0.01 * (t > 800)", 0), (1e-4, 1), (0, 1)])
def test_cells_that_will_enter_count(rate, count):
    inlet = {"edge": "x_min", "flow_rate": 1, "cells": {"a": rate}}
    model = tables((40, 20), fluid={}, openings=[inlet, {"edge": "x_max", "pressure": 0}])
    assert len(absence_warnings(Layout(load_model(model, {"types.a.target_volume": 20})))) == count


def test_cells_without_a_constraint_are_said_to_vanish_and_to_have_vanished(tmp_path):
    before, after = said(lambda: Simulation(load_model(MODEL, LOOSE)).run(tmp_path / "run", steps=70))
    assert "types.a.lambda_volume = 0" in before and "By step 70, all cells have vanished" in after
    assert not open_run(tmp_path / "run")[-1].ids.any()
    foam = load_model(MODEL, LOOSE | {"cells": [{"shape": "grid", "edge": 2, "types": ["a"]}]})
    assert cell_warnings(Layout(foam)) == []


def test_a_loss_is_reported_during_the_run_though_frozen_cells_remain():
    post = {"shape": "box", "type": "b", "max": [2, 2]}
    sim = Simulation(load_model(MODEL, {"types.b.frozen": True, "cells": [CELL, post]}))
    sim.advance()
    sim.remove(1)
    (message,) = said(lambda: [sim.advance() for _ in range(250)])
    assert "By step 100, all cells but the frozen ones have vanished" in message


def flip_a_byte(header):
    part = next(header.parent.glob(f"{header.stem}.*/part_*.h5"))
    with h5py.File(part) as file:
        chunk = file["lattice/ids"].id.get_chunk_info(0)
    content = bytearray(part.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 0xFF
    part.write_bytes(content)


DAMAGES = {
    "flipped": flip_a_byte,
    "cut": lambda header: next(header.parent.glob(f"{header.stem}.*/part_*.h5")).write_bytes(b"cut"),
    "no part": lambda header: next(header.parent.glob(f"{header.stem}.*/part_*.h5")).unlink(),
    "empty header": lambda header: header.write_bytes(b""),
    "no header": lambda header: header.unlink(),
}


@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
@pytest.mark.parametrize("steps", [10, 15])
def test_a_damaged_last_frame_is_reported_and_written_anew(tmp_path, damage, steps):
    whole = Simulation(MODEL).run(tmp_path)[-1].ids
    damage(tmp_path / "frames/step_000000010.h5")
    with pytest.warns(ModelWarning, match="frame of step 10 is damaged.*step_000000010.*written anew"):
        run = Simulation.resume(tmp_path).run(tmp_path, steps=steps)
    assert run.steps == list(range(0, steps + 1, 5))
    assert np.array_equal(run[2].ids, whole)
    assert said(lambda: Simulation.resume(tmp_path).run(tmp_path, steps=20)) == []


def test_a_damaged_frame_before_the_checkpoint_is_reported(tmp_path):
    def crash(sim):
        raise KeyboardInterrupt

    sim = Simulation(load_model(MODEL, {"output.checkpoint_every": 7}))
    sim.observe(crash, every=9)
    with pytest.raises(KeyboardInterrupt):
        sim.run(tmp_path)
    flip_a_byte(tmp_path / "frames/step_000000005.h5")
    with pytest.warns(ModelWarning, match="frame of step 5 is damaged.*cannot be made again"):
        assert Simulation.resume(tmp_path).run(tmp_path).steps == [0, 5, 10]
