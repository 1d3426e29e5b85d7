import numpy as np
import pytest

import distcpm
from tests.brute_force import assert_consistent, assert_same_frames
from tests.models import box, everything, simulate, sphere

TWO_CELLS = box(
    [40, 24],
    True,
    temperature=2,
    types={"a": {}, "big": {"target_volume": 90}, "stone": {"frozen": True}},
    contact={"medium": {"a": 0.6, "big": 0.6}},
    cells=[sphere("a", [10, 6], 3), sphere("a", [30, 18], 3)],
)
DYED = box([24, 24], fluid={"particle_volume": 16}, chemicals={"c": {"diffusivity": 0.1}})


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first, second = (simulate({**TWO_CELLS, "seed": None}, 10) for _ in range(2))
    assert (first.frame().ids != second.frame().ids).any()
    assert_same_frames(first.frame(), simulate({**TWO_CELLS, "seed": first.model.seed}, 10).frame())


def test_the_resolved_model_repeats_the_run():
    simulation = simulate(everything([40, 24], [True, False]), 10)
    assert_same_frames(simulation.frame(), simulate(simulation.model.model_dump(), 10).frame())


def test_a_frame_is_a_copy_and_taking_it_changes_nothing():
    watched, unwatched = simulate(DYED), simulate(DYED, 6)
    first = watched.frame()
    ids = first.ids.copy()
    for _ in range(6):
        watched.advance()
        watched.frame().ids[:] = 0
    np.testing.assert_array_equal(first.ids, ids)
    assert_same_frames(watched.frame(), unwatched.frame())


def test_types_targets_and_forces_change_between_steps():
    simulation = simulate(TWO_CELLS)
    simulation.set_cells([2, 1], target_volume=[50, 20], force=[[0, 0], [1.5, 0]])
    simulation.advance(150)
    cells = simulation.cells()
    assert cells["volume"] == pytest.approx([20, 50], abs=4)
    assert cells["position"][0, 0] > 20
    simulation.set_cells(1, type="stone")
    simulation.set_cells(2, type="big")
    stone = simulation.frame().ids == 1
    simulation.advance(80)
    frame = simulation.frame()
    np.testing.assert_array_equal(frame.ids == 1, stone)
    assert list(frame.cells["type"]) == ["stone", "big"]
    assert frame.cells["volume"][1] == pytest.approx(90, abs=4)
    assert_consistent(frame)


def test_a_set_concentration_is_booked():
    simulation = simulate(DYED)
    simulation.set_concentration("c", simulation.frame().ids[3, 4], 2.5)
    frame = simulation.frame()
    assert frame.field("c")[3, 4] == 2.5
    assert frame.ledger["c"]["sources"] == frame.ledger["c"]["total"] == 2.5 * 16


@pytest.mark.parametrize(
    ("model", "call", "complaint"),
    [
        (TWO_CELLS, lambda sim: sim.set_cells([1, 7], target_volume=5), "No cell has id 7"),
        (TWO_CELLS, lambda sim: sim.set_cells(1, type="fluid"), "no cell type 'fluid'"),
        (TWO_CELLS, lambda sim: sim.set_cells(1, type="big", force=[1, 2, 3]), "2 numbers"),
        (TWO_CELLS, lambda sim: sim.set_cells(1, target_volume=np.nan), "finite"),
        (TWO_CELLS, lambda sim: sim.set_cells(1.5), "whole number"),
        (TWO_CELLS, lambda sim: sim.advance(-1), "0 or more"),
        (TWO_CELLS, lambda sim: sim.observe(print, every=0), "1 or more"),
        (DYED, lambda sim: sim.set_cells(1, target_volume=5), "No cell has id 1"),
        (DYED, lambda sim: sim.set_concentration("d", 1, 1), "no chemical 'd'"),
        (DYED, lambda sim: sim.set_concentration("c", 1, -1), "not negative"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(model, call, complaint):
    simulation = simulate(model)
    before = simulation.frame()
    with pytest.raises(distcpm.InputError, match=complaint):
        call(simulation)
    assert_same_frames(before, simulation.frame())


def test_a_resumed_run_with_everything_on_has_the_bits_and_observations_of_an_unbroken_one(tmp_path):
    def watched(simulation):
        simulation.observe(lambda sim: {"bodies": len(sim.cells()["id"])}, every=5)
        return simulation

    model = everything([40, 14, 14], [True, False, True])
    watched(simulate(model)).run(tmp_path / "run", steps=17)
    run = watched(distcpm.Simulation.resume(tmp_path / "run")).run(tmp_path / "run", steps=40)
    unbroken = watched(simulate(model))
    unbroken.advance(40)
    assert_same_frames(run[-1], unbroken.frame())
    assert [step for step, _ in unbroken.observations["bodies"]] == list(range(5, 41, 5))
    assert np.array_equal(run.observations["bodies"], unbroken.observations["bodies"])


def test_a_lattice_may_be_empty_or_lose_all_its_cells():
    assert not simulate(box([9, 9]), 3).frame().ids.any()
    doomed = simulate({**TWO_CELLS, "types": {"a": {"death_rate": 1}, "big": {}}}, 3)
    assert not doomed.frame().ids.any()
    assert len(doomed.cells()["id"]) == 0
