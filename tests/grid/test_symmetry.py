"""Openings on every pair of edges, and flows that turn and mirror with their models."""

from itertools import permutations, product

import numpy as np
import pytest

import distcpm
from tests.models import box, simulate
from tools.random_models.turn import Turn


def flow_of(model):
    flow = simulate(model).flow()
    return flow["velocity"], flow["pressure"]


def all_turns(shape):
    flips = product((False, True), repeat=len(shape))
    return [Turn(shape, *each) for each in product(permutations(range(len(shape))), flips)]


def assert_turns_alike(model_under, turns):
    plain = flow_of(model_under(turns[0]))
    for turn in turns[1:]:
        for wanted, found in zip(plain, flow_of(model_under(turn)), strict=True):
            np.testing.assert_allclose(
                turn.undo(found), wanted, atol=1e-3 * np.abs(wanted).max(), err_msg=str(turn)
            )


@pytest.mark.parametrize("outlet", [(0, True), (1, False), (0, False)], ids=["opposite", "adjacent", "same"])
@pytest.mark.parametrize("shape", [(23, 18), (13, 12, 11)], ids=str)
def test_every_pair_of_edges_passes_the_same_flow(shape, outlet):
    """The outlet's rim halves some grid cells, and the inlet's cuts others."""
    dim = len(shape)

    def model_under(turn):
        inlet = turn.box([0] * dim, [1, 6, 7][:dim])
        drain = turn.box([0, 6 * (outlet[0] == 0), 0][:dim], [shape[0] - 3 * outlet[0], *shape[1:]])
        return box(
            turn.by_axis(shape),
            fluid={"method": "steady", "grid_spacing": 2 if dim == 2 else 1.5},
            walls=[{"shape": "sphere", "center": turn.point([8, 8.5, 1][:dim]), "radius": 2.4}],
            openings=[
                {"edge": turn.edge((0, False)), "flow_rate": 2, **inlet},
                {"edge": turn.edge(outlet), "pressure": 0, **drain},
            ],
        )

    turns = all_turns(shape)
    assert_turns_alike(model_under, turns if dim == 2 else turns[::5])
    if outlet == (0, True):
        assert flow_of(model_under(turns[0]))[0][4, ..., 0].sum() == pytest.approx(2, rel=0.05)


def test_a_periodic_seam_and_a_sealed_pocket_turn_with_the_model():
    def model_under(turn):
        walls = [
            {"shape": "sphere", "center": turn.point([1, 6]), "radius": 3.3},
            {"shape": "box", **turn.box([0, 14], [20, 17])},
        ]
        fluid = {"method": "steady", "force": turn.vector([1, 0.7])}
        return box(turn.by_axis([20, 23]), turn.by_axis([True, False]), walls=walls, fluid=fluid)

    turns = all_turns((20, 23))
    assert_turns_alike(model_under, turns)
    # In the pocket the pressure only bears the force.
    pocket = flow_of(model_under(turns[0]))[1][5, 18:22]
    np.testing.assert_allclose(pocket, 0.7 * (np.arange(18, 22) + 0.5 - 20), atol=0.5)


def test_a_nook_where_two_openings_meet_takes_none_of_their_flow():
    walls = [{"shape": "box", "min": [3, 0], "max": [6, 6]}, {"shape": "box", "min": [0, 4], "max": [6, 6]}]
    openings = [{"edge": "x_min", "flow_rate": 1}, {"edge": "y_min", "flow_rate": -1}]
    velocity = flow_of(box([30, 20], fluid={"method": "steady"}, walls=walls, openings=openings))[0]
    assert np.abs(velocity[:3, :4]).max() < 1e-3 * np.abs(velocity).max()
    assert velocity[3, 6:, 0].sum() == pytest.approx(1, rel=0.02)


def test_a_solid_that_the_grid_sees_only_in_part_is_warned_of_and_does_not_stop_the_flow():
    walls = [{"shape": "sphere", "center": [5, 1.5, 10.5], "radius": 1.08}]
    fluid = {"method": "steady", "grid_spacing": 2.1, "force": [0.05, 0.1, 0.05]}
    with pytest.warns(distcpm.ModelWarning) as caught:
        flow = distcpm.Simulation(box([14, 11, 13], True, walls=walls, fluid=fluid)).flow()
    assert any("too small for the flow's grid" in str(each.message) for each in caught)
    assert (flow["velocity"].mean(axis=(0, 1, 2)) > 1e-4).all()
