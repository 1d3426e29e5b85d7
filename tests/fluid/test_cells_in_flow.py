"""Cells of many shapes and sizes in the fluid. `distcpm validate` has their speeds at full size."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import distcpm
from tests.brute_force import assert_same_frames
from tests.models import box, simulate, sphere

pytestmark = pytest.mark.filterwarnings("error:At step")
BACTERIA = Path(__file__).parents[3] / "shared" / "images" / "cp_masks_u8.tif"


def example(name, *overrides):
    return distcpm.load_model(name, overrides).model_dump()


def block(low, high):
    return {"shape": "box", "type": "a", "min": low, "max": high}


def surface_ratios(simulation, steps):
    before = simulation.cells()
    simulation.advance(steps)
    after = simulation.cells()
    return after["surface"][after["type"] != "fluid"] / before["surface"][before["type"] != "fluid"]


def mean_velocity(simulation, steps, name):
    before = simulation.cells()
    simulation.advance(steps)
    return (simulation.cells()["position"] - before["position"])[before["type"] == name].mean(axis=0) / steps


def test_a_cluster_rides_the_flow_like_one_cell_of_its_size():
    speeds = [
        mean_velocity(simulate(example("carried_cluster", f"cells[0].edge={edge}"), 200), 400, "tumour")[0]
        for edge in (24, 12, 6)
    ]
    assert speeds == pytest.approx([0.075] * 3, rel=0.03)  # a free disc of that area, by finite elements


@pytest.mark.parametrize(
    ("shape", "cell", "volume"),
    [([160, 60], block([30, 27], [130, 33]), 16), ([64, 24, 44], block([10, 10, 6], [46, 13, 38]), 27)],
    ids=["rod", "sheet"],
)
def test_a_long_cell_rounds_up(shape, cell, volume):
    simulation = simulate(box(shape, fluid={"particle_volume": volume}, types={"a": {}}, cells=[cell]))
    assert surface_ratios(simulation, 600 if len(shape) == 2 else 100) < 0.97


@pytest.mark.skipif(not BACTERIA.exists(), reason="the image is kept outside the repository")
def test_segmented_bacteria_keep_their_shapes():
    cells = [{"file": str(BACTERIA), "type": "a"}]
    simulation = simulate(box([310, 281], fluid={"particle_volume": 16}, types={"a": {}}, cells=cells))
    assert surface_ratios(simulation, 150).max() < 1.1


def test_touching_cells_stay_compact_with_no_energies_given():
    cells = [{"shape": "grid", "edge": 12, "types": ["a"], "min": [27, 3], "max": [63, 27]}]
    simulation = simulate(box([90, 30], fluid={"particle_volume": 16}, types={"a": {}}, cells=cells))
    assert surface_ratios(simulation, 500).max() < 1.15


def test_a_large_cell_keeps_up_with_a_fast_flow_along_the_slabs():
    model = box(
        [56, 36, 36], [True, False, True], fluid={}, types={"a": {}}, cells=[sphere("a", [28, 18, 18], 11)]
    )
    model["lattice"]["edge_velocity"] = {"y_min": [0.1, 0, 0], "y_max": [0.1, 0, 0]}
    assert mean_velocity(simulate(model, 50), 100, "a")[0] == pytest.approx(0.1, rel=0.03)


def test_a_cluster_sorts_while_it_rides_the_flow():
    model = box(
        [120, 80],
        [True, False],
        fluid={"particle_volume": 16, "force": [0.0125, 0]},
        types={"a": {"lambda_volume": 1}, "b": {"lambda_volume": 1}},
        contact={"a": {"a": 0.25, "b": 0.5, "fluid": 0.9}, "b": {"b": 0.5, "fluid": 0.5}},
        cells=[{"shape": "grid", "edge": 6, "types": ["a", "b"], "min": [22, 22], "max": [58, 58]}],
    )

    def wetted(frame):
        beside_fluid = ndimage.binary_dilation(frame.types == frame.type_names.index("fluid"))
        return [
            np.count_nonzero(beside_fluid & (frame.types == frame.type_names.index(name))) for name in "ab"
        ]

    simulation = simulate(model)
    sticky, loose = wetted(simulation.frame())
    assert mean_velocity(simulation, 3000, "a")[0] > 0.035
    sticky_now, loose_now = wetted(simulation.frame())
    assert sticky_now < sticky / 2
    assert sticky_now + loose_now < 1.3 * (sticky + loose)  # so it has not come apart


def test_an_adherent_cell_leans_and_is_torn_off_as_the_viscosity_rises():
    leans, footprints = [], []
    for viscosity in (20, 200, 20000):
        simulation, shapes = simulate(example("adherent_cell", f"fluid.viscosity={viscosity}"), 400), []
        for _ in range(8):
            simulation.advance(50)
            shapes.append(np.corrcoef(np.nonzero(simulation.frame().ids == 1))[0, 1])
        simulation.advance(1700)
        leans.append(np.mean(shapes))
        footprints.append(np.count_nonzero(simulation.frame().ids[:, 4] == 1))
    assert leans[0] + 0.15 < leans[1] < leans[2]
    assert footprints[0] > 10 and footprints[1] > 5 and footprints[2] == 0


@pytest.mark.parametrize(
    ("shape", "flow", "across"), [([30, 44, 36], 0, 2), ([44, 30, 36], 2, 1), ([64, 80], 1, 0)]
)
def test_spin_is_anticlockwise_about_the_users_axes(shape, flow, across):
    dim, middle = len(shape), [length / 2 for length in shape]
    model = box(
        shape, [axis != across for axis in range(dim)], fluid={"particle_volume": 27}, types={"a": {}}
    )
    model["lattice"]["edge_velocity"] = {f"{'xyz'[across]}_max": (0.05 * np.eye(dim)[flow]).tolist()}
    spin = simulate(model | {"cells": [sphere("a", middle, 5 if dim == 3 else 8)]}).cells()["spin"][0]
    exact = np.cross(np.eye(3)[across], np.eye(3)[flow]) * 0.05 / shape[across] / 2
    assert spin == pytest.approx(exact if dim == 3 else exact[2], abs=0.06 * np.abs(exact).max())


def test_a_chemical_called_spin_keeps_its_column():
    model = example("sheared_cell") | {"chemicals": {"spin": {"diffusivity": 0.1, "initial": 2}}}
    assert simulate(model, 1).cells()["spin"][-1] == 2


def test_the_flow_follows_a_cell_that_freezes_and_thaws_and_survives_a_checkpoint(tmp_path):
    fluid = {"particle_volume": 16, "force": [0.04, 0]}
    model = box(
        [80, 40],
        [True, False],
        fluid=fluid,
        types={"a": {}, "ice": {"frozen": True}},
        cells=[sphere("a", [20, 20], 9)],
    )
    simulation = simulate(model, 100)
    free = mean_velocity(simulation, 200, "fluid")[0]
    simulation.set_cells(1, type="ice")
    simulation.run(tmp_path, steps=simulation.step)
    resumed = distcpm.Simulation.resume(tmp_path)
    for each in (simulation, resumed):
        each.advance(100)
        assert mean_velocity(each, 200, "fluid")[0] < free / 3
        each.set_cells(1, type="a")
        each.advance(100)
    assert_same_frames(simulation.frame(), resumed.frame())
    assert mean_velocity(simulation, 200, "fluid")[0] == pytest.approx(free, rel=0.05)


def test_a_run_says_so_when_a_cell_is_pinned_to_the_lattice():
    model = example("carried_cluster", "cells[0].edge=24", "contact.tumour.fluid=200")
    with pytest.warns(distcpm.ModelWarning) as caught:
        simulate(model, 500)
    assert any("the cells move at" in str(each.message) for each in caught)
