"""Pockets of fluid that solids seal off must not disturb the flow beside them."""

import numpy as np
import pytest

from distcpm.parallel.world import World
from tests.grid.test_symmetry import all_turns, assert_turns_alike, flow_of
from tests.models import box, simulate

TURNS = all_turns((24, 19))
BEHIND_THE_INLET = [([2, 0], [3, 9]), ([2, 8], [9, 9]), ([8, 0], [9, 9])]
UNDER_THE_LID = [([10, 0], [12, 9]), ([18, 0], [20, 9])]


def channel(turn, walls):
    """Return a channel between two pressures, with a frozen cell as a lid and these boxes as walls."""
    return box(
        turn.by_axis(turn.shape),
        fluid={"method": "steady", "grid_spacing": 2},
        types={"lid": {"frozen": True}},
        cells=[{"shape": "box", "type": "lid", **turn.box([12, 6], [18, 9])}],
        walls=[{"shape": "box", **turn.box(*each)} for each in walls],
        openings=[
            {"edge": turn.edge((0, False)), "pressure": 3},
            {"edge": turn.edge((0, True)), "pressure": 0},
        ],
    )


def test_a_pocket_just_behind_a_pressure_opening_leaves_its_pressure_alone():
    """One site of wall parts the pocket from a blind slot along the inlet, where the fluid is at rest."""
    assert_turns_alike(lambda turn: channel(turn, BEHIND_THE_INLET), TURNS)
    slot = flow_of(channel(TURNS[0], BEHIND_THE_INLET))[1][:2, :6]  # a grid cell deep
    np.testing.assert_allclose(slot.mean(axis=0), 3, rtol=1e-3)


def test_a_pocket_under_a_frozen_cell_presses_on_it_no_more_than_a_wall_would():
    def force(turn, walls):
        return simulate(channel(turn, walls)).cells()["fluid_force"][0]

    for turn in TURNS:
        filled = force(turn, [*UNDER_THE_LID, ([12, 0], [18, 6])])
        assert np.abs(filled).max() > 1
        np.testing.assert_allclose(force(turn, UNDER_THE_LID), filled, atol=1e-3 * np.abs(filled).max())


@pytest.mark.mpi
def test_pockets_have_the_bits_of_one_rank(monkeypatch):
    monkeypatch.setattr("distcpm.grid.mesh.FEWEST_SHARED", 100)  # or every rank would solve the whole grid
    model = channel(TURNS[0], BEHIND_THE_INLET + UNDER_THE_LID)
    shared, alone = simulate(model), simulate(model, _world=World())
    assert np.array_equal(shared.flow()["pressure"], alone.flow()["pressure"])
    assert np.array_equal(shared.cells()["fluid_force"], alone.cells()["fluid_force"])
