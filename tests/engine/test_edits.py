"""The calls by which a script divides, removes and adds cells."""

import numpy as np
import pytest

import distcpm
from tests.brute_force import assert_closed, assert_consistent, assert_same_frames
from tests.models import box, simulate, sphere

FLUIDS = pytest.mark.parametrize(
    "fluid", [None, {"particle_volume": 16}, {"method": "steady"}], ids=["medium", "particles", "steady"]
)


def dish(fluid):
    types = {"a": {"variables": {"u": 2}}, "post": {"frozen": True}}
    cells = [sphere("a", [15, 20], 6), sphere("post", [40, 20], 4)]
    model = box(
        [60, 40],
        [True, False],
        fluid=fluid,
        types=types,
        cells=cells,
        walls=[{"shape": "box", "max": [60, 3]}],
    )
    return simulate(
        model | {"contact": {"a": {"medium": 1}}, "chemicals": {"c": {"diffusivity": 0.5, "initial": 1}}}, 3
    )


@FLUIDS
def test_cells_are_divided_added_and_removed(fluid, tmp_path):
    simulation = dish(fluid)
    simulation.set_cells(1, variables={"u": 5})
    ((lower, upper),) = simulation.divide(1, axis=[0, 1])
    added = simulation.add_cells([sphere("a", [0, 5], 5), sphere("post", [40, 20], 5)])
    cells = simulation.cells()
    rows = np.searchsorted(cells["id"], [lower, upper, *added])
    assert cells["type"][rows].tolist() == ["a", "a", "a", "post"] and cells["u"][rows].tolist() == [
        5,
        5,
        2,
        0,
    ]
    assert cells["position"][rows[1], 1] - cells["position"][rows[0], 1] > 4 and not {1, 2} & set(cells["id"])
    assert cells["volume"][rows[2]] == cells["target_volume"][rows[2]] == 60
    assert_consistent(simulation.frame())
    simulation.remove([lower, added[1]])
    simulation.run(tmp_path, steps=5)
    resumed = distcpm.Simulation.resume(tmp_path)
    for each in (simulation, resumed):
        each.advance(20)
    frame = simulation.frame()
    assert (
        set(frame.cells["id"][frame.cells["type"] != "fluid"]) == {upper, added[0]}
        and (frame.ids[:, :3] == -1).all()
    )
    assert_same_frames(frame, resumed.frame())
    assert_consistent(frame)
    assert_closed(frame)


@FLUIDS
def test_a_field_is_set_wherever_the_chemical_can_be(fluid):
    simulation, values = dish(fluid), np.add.outer(np.arange(60), np.arange(40) / 100)
    simulation.set_field("c", values)
    frame = simulation.frame()
    is_open = frame.types <= 1 if fluid else frame.ids >= 0
    np.testing.assert_allclose(
        frame.field("c")[8:52], (values * is_open)[8:52], atol=6 if frame.model.particles else 0
    )
    assert_closed(frame)


def test_a_cells_own_lambdas_price_its_copies_and_survive_a_resume(tmp_path):
    cells = [{"shape": "box", "type": "a", "min": [x, 2], "max": [x + 3, 5]} for x in (2, 10)]
    simulation = simulate(box([16, 8], types={"a": {}}, cells=cells, potts={"surface_order": 1}))
    simulation.set_cells(2, lambda_volume=7, lambda_surface=0.5)
    simulation.run(tmp_path, steps=0)
    for each in (simulation, distcpm.Simulation.resume(tmp_path)):
        changes = [each.energy_change((x + 3, 3), (x + 2, 3)) for x in (2, 10)]
        assert [(change["volume"], change["surface"]) for change in changes] == [(2, 0), (7, 2)]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda sim: sim.divide([1, 2]), "Cell 2 cannot divide: it is frozen"),
        (lambda sim: sim.divide(1, axis=[1, 0, 0]), "axis must be 2 numbers"),
        (lambda sim: sim.remove([1, 9]), "No cell has id 9"),
        (lambda sim: sim.remove(1.5), "whole number"),
        (
            lambda sim: sim.add_cells([sphere("a", [30, 30], 3), sphere("a", [30, 1], 1)]),
            r"cells\[1\] would have no site",
        ),
        (lambda sim: sim.add_cells(sphere("b", [30, 30], 3)), "unknown type"),
        (lambda sim: sim.set_field("c", np.ones((40, 60))), "lattice's shape"),
        (lambda sim: sim.set_field("d", 1), "no chemical"),
        (lambda sim: sim.set_cells(1, target_volume=3, variables={"w": 1}), "No type has a variable"),
        (lambda sim: sim.set_concentration("c", 1, 1), "Use set_field"),
    ],
)
def test_a_wrong_call_changes_nothing(call, words):
    simulation = dish(None)
    before = simulation.frame()
    with pytest.raises(distcpm.InputError, match=words):
        call(simulation)
    assert_same_frames(before, simulation.frame())
