"""Particles, chemicals and cells that come and go."""

import warnings

import numpy as np
import pytest

import distcpm
from distcpm.keys.values import ID_LIMIT
from tests.brute_force import assert_closed, assert_consistent, assert_same_frames
from tests.models import box, device, simulate, sphere

pytestmark = pytest.mark.filterwarnings("error")
OUTLET = {"edge": "x_max", "pressure": 0}


def channel(*openings, shape=(60, 30), **tables):
    defaults = {"fluid": {"particle_volume": 16}, "chemicals": {"dye": {"diffusivity": 0.05}}}
    return box(list(shape), openings=list(openings), **defaults | tables)


def test_a_long_perfusion_replaces_the_fluid_and_keeps_its_density():
    simulation = simulate(
        channel({"edge": "x_min", "flow_rate": 2, "concentration": {"dye": 3}}, OUTLET), 5000
    )
    frame = simulation.frame()
    assert_consistent(frame)
    assert_closed(frame)
    assert frame.ledger["dye"]["inflow"] == pytest.approx(2 * 3 * 5000, rel=0.01)
    assert frame.cells["dye"] == pytest.approx(3, rel=0.01)
    assert (frame.cells["target_volume"] > 0).sum() * 16 == pytest.approx(60 * 30, rel=0.05)


@pytest.mark.parametrize("volume", [64, 216])
def test_a_fast_inlet_does_not_jam(volume):
    model = channel(
        {"edge": "x_min", "speed": 0.05}, OUTLET, shape=(40, 26, 26), fluid={"particle_volume": volume}
    )
    cells = simulate(model, 1300).cells()
    assert np.median(cells["volume"][cells["position"][:, 0] < 12]) > 0.95 * volume


def test_a_pulse_delivers_its_volume_and_a_washout_clears_it():
    inlet = {"edge": "x_min", "flow_rate": "peak * sin(t / 130)^2", "concentration": {"dye": "t < 817"}}
    simulation = simulate(channel(inlet, OUTLET, parameters={"peak": 2.4}), 9000)
    ledger = simulation.frame().ledger["dye"]
    assert ledger["inflow"] == pytest.approx(1.2 * 817, rel=0.05)
    assert ledger["total"] < 0.01 * ledger["inflow"]


def test_flow_that_reverses_draws_in_what_the_other_end_holds():
    back_and_forth = {"edge": "x_min", "speed": "if(t < 300, 0.05, -0.05)"}
    frame = simulate(channel(back_and_forth, OUTLET | {"concentration": {"dye": 1}}), 700).frame()
    assert_consistent(frame)
    assert frame.ledger["dye"]["inflow"] == pytest.approx(0.05 * 30 * 400, rel=0.1)
    assert frame.field("dye")[-5:].mean() > 0.8 > 0.1 > frame.field("dye")[:5].mean()


def test_cells_enter_at_their_rate_and_leave():
    inlet = {"edge": "x_min", "speed": 0.06, "cells": {"a": 0.004}, "concentration": {"dye": 1}}
    simulation, seen = (
        simulate(channel(inlet, OUTLET, shape=(80, 44), types={"a": {"target_volume": 80}})),
        {},
    )
    for _ in range(40):
        simulation.advance(100)
        cells = simulation.cells()
        chosen = cells["type"] == "a"
        seen |= dict(zip(cells["id"][chosen], cells["position"][chosen, 0], strict=True))
    frame = simulation.frame()
    assert len(seen) == 16
    gone = seen.keys() - set(frame.cells["id"])
    assert len(gone) >= 8 and min(seen[each] for each in gone) > 70
    assert_consistent(frame)
    assert_closed(frame)
    assert frame.ledger["dye"]["inflow"] == pytest.approx(0.06 * 44 * 4000 - 16 * 80, rel=0.03)


def test_cells_that_find_no_room_are_warned_of():
    model = channel(
        {"edge": "x_min", "speed": 0.01, "cells": {"a": 0.2}}, OUTLET, types={"a": {"target_volume": 200}}
    )
    with pytest.warns(distcpm.ModelWarning, match="queuing at openings"):
        simulate(model, 100)


def test_ids_go_round_and_pass_over_the_living(tmp_path):
    labels = np.zeros((60, 30), np.int32)
    labels[20:26, :4], labels[40:46, :4] = 3, ID_LIMIT - 130
    np.save(tmp_path / "cells.npy", labels)
    cells = [{"file": str(tmp_path / "cells.npy"), "type": "post"}]
    model = channel({"edge": "x_min", "speed": 0.06}, OUTLET, types={"post": {"frozen": True}}, cells=cells)
    frame = simulate(model, 800).frame()
    assert_consistent(frame)
    assert {1, 2, 4} <= set(frame.cells["id"][frame.cells["type"] == "fluid"])
    assert frame.cells["volume"][frame.cells["type"] == "post"].tolist() == [24, 24]


def test_a_segmented_vessel_whose_ends_do_not_meet_needs_only_its_edges(tmp_path):
    x, y = np.mgrid[:120, :80] + 0.5
    lumen = (np.abs(y - 18 - 0.35 * x) < 12) | (np.hypot(x, y - 70) < 4) | (np.hypot(x - 60, y - 8) < 4)
    np.save(tmp_path / "vessel.npy", lumen)
    walls = [{"file": str(tmp_path / "vessel.npy"), "invert": True}]
    inlet = {"edge": "x_min", "speed": 0.05, "concentration": {"dye": 1}}
    simulation = simulate(channel(inlet, OUTLET, shape=(120, 80), walls=walls), 1500)
    assert simulation.flow()["velocity"][10:110, :, 0].sum(axis=1) == pytest.approx(0.05 * 24, rel=0.02)
    assert simulation.frame().field("dye")[:4, 66:74].max() == 0


@pytest.mark.parametrize("shape", [[70, 26], [56, 16, 16]])
def test_a_device_with_everything_stays_consistent_and_resumes(shape, tmp_path):
    warnings.filterwarnings("ignore", "At step|Cells that the chemical")  # it is far too crowded
    unbroken = simulate(device(shape) | box(shape))
    unbroken.run(tmp_path, steps=133)
    resumed = distcpm.Simulation.resume(tmp_path)
    for simulation in (unbroken, resumed):
        simulation.advance(160)
    assert_same_frames(unbroken.frame(), resumed.frame())
    np.testing.assert_array_equal(unbroken.flow()["velocity"], resumed.flow()["velocity"])
    assert_consistent(unbroken.frame())
    assert_closed(unbroken.frame())


INLET = {"edge": "x_min", "flow_rate": 1}
DAM = {"shape": "box", "min": [28, 0], "max": [32, 30]}


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (channel(INLET), "cannot balance.*add up to 1 "),
        (channel(INLET, {"edge": "x_max", "speed": -1}), "cannot balance.*add up to -29 "),
        (channel(INLET, {"edge": "x_max", "flow_rate": "-(t < 400)"}), "cannot balance.*at t = 400.5"),
        (channel(INLET, OUTLET, walls=[DAM]), r"openings\[0\] cannot balance: no path"),
        (
            channel(INLET, {"edge": "y_min", "max": [20, 1], "flow_rate": -0.5}, OUTLET, walls=[DAM]),
            "add up to 0.5 .*no path",
        ),
        (channel(INLET, OUTLET, walls=[{"shape": "box", "max": [2, 30]}]), r"openings\[0\] lies in a wall"),
        (channel(INLET, OUTLET, INLET | {"min": [0, 20]}), "overlaps"),
        (channel(INLET, OUTLET | {"max": [1, 20]}), "holds no site along the edge x_max"),
        (channel(INLET | {"pressure": 1}), "excludes flow_rate"),
        (channel({"edge": "x_min"}), "needs one of"),
        (channel(INLET | {"edge": "left"}), "unknown edge"),
        (channel(INLET, OUTLET) | {"lattice": {"shape": [60, 30], "periodic": True}}, "periodic"),
        (channel(INLET | {"concentration": {"die": 1}}, OUTLET), "unknown chemical"),
        (channel(INLET | {"concentration": {"dye": "1 - t / 10"}}, OUTLET), "is -0.05 at t = 10.5"),
        (channel(INLET | {"flow_rate": "tim"}, OUTLET), 'Did you mean "time"'),
        (channel(INLET | {"cells": {"a": 0.01}}, OUTLET, types={"a": {}}), "target_volume"),
        (channel(INLET, OUTLET, fluid={"lambda_viscosity": 10}), "needs fluid.viscosity"),
        (box([60, 30], openings=[INLET, OUTLET]), "needs fluid"),
        (channel(OUTLET, {"edge": "x_min", "pressure": 1}) | box([60, 30], [False, True]), "no wall resists"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(model, words):
    with pytest.raises(distcpm.InputError, match=words):
        simulate(model)


def test_openings_that_nothing_joins_are_warned_of():
    with pytest.warns(distcpm.ModelWarning, match="no path through the fluid joins"):
        distcpm.Simulation(channel({"edge": "x_min", "pressure": 5}, OUTLET, walls=[DAM]))


def test_a_growing_cell_and_a_frozen_one_leave_the_flow_rate_alone():
    types = {"a": {"growth_rate": 0.1}, "b": {"frozen": True}}
    model = channel(INLET, OUTLET, shape=(100, 44), types=types, cells=[sphere("a", [30, 22], 4)])
    simulation = simulate(model, 500)
    simulation.set_cells(1, type="b")
    simulation.advance(300)
    assert simulation.flow()["velocity"][..., 0].sum(axis=1) == pytest.approx(1, rel=0.04)
