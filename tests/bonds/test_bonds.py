import numpy as np
import pytest

import distcpm
from tests.models import box, simulate, sphere


def leukocyte(*settings, steps=1200):
    """The bonded cell's columns, and how far it has gone since step 600."""
    simulation = simulate(distcpm.load_model("rolling_leukocyte", settings).model_dump(), 600)
    before = simulation.cells()["position"][0]
    simulation.advance(steps - 600)
    cell = {name: values[0] for name, values in simulation.cells().items()}
    return cell, cell["position"] - before


ANCHOR = ("bonds[0].off_rate=0", "bonds[0].on_rate=1")


def test_an_anchored_cell_stays_and_bears_the_force_of_a_frozen_one():
    anchored, moved = leukocyte(*ANCHOR, "bonds[0].stiffness=20")
    frozen, _ = leukocyte("bonds=[]", "types.leukocyte.frozen=true")
    assert anchored["bonds"] == 20 and abs(moved[0]) < 1
    assert anchored["fluid_force"][0] == pytest.approx(frozen["fluid_force"][0], rel=0.15)


def test_a_very_stiff_anchor_holds_and_is_warned_of():
    settings = [*ANCHOR, "bonds[0].stiffness=5000"]
    with pytest.warns(distcpm.ModelWarning, match="swing about their means"):
        distcpm.Simulation(distcpm.load_model("rolling_leukocyte", settings))
    assert abs(leukocyte(*settings)[1][0]) < 1


def test_a_rolling_cell_turns_as_it_goes():
    cell, moved = leukocyte(steps=3000)
    assert 0 < moved[0] < 0.4 * 0.015 * 2400 and cell["spin"] < 0


def test_a_sliding_wall_takes_its_bonded_cell_along():
    _, moved = leukocyte("bonds[0].off_rate=0", "walls[0].velocity=[-0.05,0]", "lattice.edge_velocity={}")
    assert moved[0] == pytest.approx(-0.05 * 600, rel=0.05)


def tissue(bond, **cell):
    """Without fluid: a row of cells on the lower edge."""
    cells = [{"shape": "box", "type": "a", "min": [20 * n, 0], "max": [20 * n + 6, 6]} for n in range(60)]
    contact = {"a": {"medium": 1}}
    return box(
        [1200, 20],
        [True, False],
        temperature=3,
        types={"a": cell},
        contact=contact,
        cells=cells,
        bonds=[bond],
    )


def test_slack_bonds_come_and_go_at_their_rates():
    bond = {"between": ["a", "y_min"], "on_rate": 0.002, "off_rate": 0.02, "stiffness": 1, "reach": 0}
    simulation, counts, faces = simulate(tissue(bond, frozen=False), 150), [], []
    for _ in range(20):
        simulation.advance(50)
        counts.append(simulation.cells()["bonds"].sum())
        faces.append(np.count_nonzero(simulation.frame().ids[:, 0]))
    assert np.sum(counts) / np.sum(faces) == pytest.approx(0.002 / 0.02, rel=0.1)


def test_without_fluid_a_bond_stretches_by_hookes_law():
    bond = {"between": ["a", "y_min"], "on_rate": 5, "stiffness": 4, "max_per_cell": 1}
    simulation = simulate(tissue(bond, force=[0.5, 0]))
    before = simulation.cells()["position"][:, 0]
    simulation.advance(500)
    assert (simulation.cells()["position"][:, 0] - before).mean() == pytest.approx(0.5 * 36 / 4, rel=0.1)


def test_a_bond_tows_another_cell_across_a_seam_until_that_changes_type():
    types = {"a": {"force": [0.5, 0]}, "b": {}, "c": {}}
    bonds = [{"between": ["b", "a"], "on_rate": 1, "stiffness": 3, "max_per_cell": 4, "reach": 5}]
    cells = [sphere("a", [2, 30], 5), sphere("b", [108, 30], 5)]
    simulation = simulate(
        box([120, 60], [True, False], fluid={"particle_volume": 16}, types=types, cells=cells, bonds=bonds),
        1500,
    )
    found = simulation.cells()
    first, second = found["position"][:2, 0] - [2, 108]
    assert found["bonds"][:2].tolist() == [4, 4] and first > 10 and abs(first - second) < 3
    np.testing.assert_allclose(found["fluid_force"][:2, 0], -0.25 * found["target_volume"][0], rtol=0.25)
    simulation.set_cells(2, type="c")
    simulation.advance(10)
    assert not simulation.cells()["bonds"].any()


@pytest.mark.parametrize(
    ("between", "words"),
    [
        (["a", "wal"], 'Did you mean "wall"'),
        (["a", "wall"], "no \\[\\[walls"),
        (["a", "x_min"], "no closed edge"),
        (["y_min", "y_max"], "neither end"),
    ],
)
def test_refusals(between, words):
    with pytest.raises(distcpm.InputError, match=words):
        distcpm.load_model(tissue({"between": between, "on_rate": 1, "stiffness": 1}))


@pytest.mark.parametrize(
    ("setting", "words"), [("off_rate=0.2", "live too long"), ("stiffness=900", "overshoots")]
)
def test_bonds_that_the_steps_cannot_follow_are_warned_of(setting, words):
    with pytest.warns(distcpm.ModelWarning, match=words):
        distcpm.Simulation(distcpm.load_model("rolling_leukocyte", [f"bonds[0].{setting}"]))
