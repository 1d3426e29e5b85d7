"""The paper's viscous term, against exact flows and against the grid's."""

import re

import numpy as np
import pytest

import distcpm
from distcpm.parallel.world import World, world
from distcpm.resolve import advice, resolve
from distcpm.validation.cases import paper_term
from distcpm.validation.runs.ducts import DuctFlow, follow_duct
from distcpm.validation.runs.tracks import Tracks, follow
from tests.brute_force import assert_closed, assert_same_frames
from tests.models import box, everything, simulate

pytestmark = pytest.mark.filterwarnings("error::distcpm.ModelWarning")
FLAT = {"particle_volume": 25, "lambda_viscosity": 6000}
FLAT_VISCOSITY = 15 * 6000 / (20 * 5)  # 15 lambda / (window x width)


def tube(**changes):
    settings = {key.replace("__", "."): value for key, value in changes.items()}
    return distcpm.load_model("paper_tube", {"lattice.shape": [40, 38, 38], **settings})


def channel(force, length=100, width=40, **fluid):
    return box([length, width], [True, False], steps=1000, fluid={**FLAT, "force": [force, 0], **fluid})


def flow_of(simulation):
    return DuctFlow.pooled([follow_duct(simulation)])


@pytest.mark.parametrize(("speed", "seed"), [(0.016, 4), (0.056, 5)])
def test_the_papers_tube_has_a_parabola_at_the_papers_speeds(speed, seed):
    flow = flow_of(distcpm.Simulation(tube(seed=seed, fluid__force=[paper_term.FORCES[speed], 0, 0])))
    assert flow.profile_error < 0.05
    assert flow.speeds.mean() == pytest.approx(speed, rel=0.1)


def test_a_channel_has_the_stated_viscosity_and_is_flattened_if_the_drag_is_left_in():
    flow = flow_of(simulate(channel(0.3, 200)))
    assert flow.profile_error < 0.05
    assert flow.height == pytest.approx(flow.duct.peak_speed(0.3, FLAT_VISCOSITY), rel=0.1)
    assert flow_of(simulate(channel(0.3, 200, cancel_drag=False))).profile_error > 0.1


def test_a_sliding_edge_gives_a_straight_profile():
    model = channel(0)
    model["lattice"]["edge_velocity"] = {"y_max": [0.08, 0]}
    tracks = follow(simulate(model), [np.zeros(1)])
    line = np.polyfit(tracks.places[:, 1] / 40, tracks.velocities[:, 0], 1)
    assert line == pytest.approx([0.08, 0], abs=0.005)


def test_flow_round_an_obstacle_is_as_fast_as_on_the_grid():
    def mean_speed(**fluid):
        walls = [{"shape": "sphere", "center": [30, 30], "radius": 12}]
        simulation = simulate(box([60, 60], True, walls=walls, fluid={**fluid, "force": [0.2, 0]}), 600)
        before = simulation.cells()["position"]
        simulation.advance(600)
        return (simulation.cells()["position"] - before)[:, 0].mean() / 600

    on_the_grid = mean_speed(particle_volume=25, viscosity=FLAT_VISCOSITY)
    assert mean_speed(**FLAT) == pytest.approx(on_the_grid, rel=0.15)


def test_pressure_bears_a_force_in_a_closed_box():
    """A bias that left the pressure out would grow without end, and crush the particles."""
    simulation = simulate(box([60, 30], fluid={**FLAT, "force": [0.3, 0]}), 1200)
    assert simulation.cells()["volume"].min() > 17


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"fluid__lambda_viscosity": 30000, "fluid__velocity_window": 20}, None),
        ({"fluid__lambda_viscosity": 600}, "stick to the lattice"),
        ({"fluid__particle_volume": 27}, "stick to the lattice"),
        ({"fluid__lambda_viscosity": 10}, "to settle.*Multiply lambda_viscosity"),
        ({"fluid__velocity_window": 20}, "to settle.*shorten the window"),
        ({"lattice__shape": [40, 122, 122], "walls": []}, "to settle.*larger fluid.particle_volume"),
        ({"lattice__shape": [24, 38, 38]}, "right round it"),
        ({"types": {"cell": {}}}, "cells keep the lattice's drag"),
        ({"fluid__cancel_drag": False}, "drag flattens"),
        ({"lattice__edge_velocity": {"y_max": [0.2, 0, 0]}}, "slides at 0.2"),
    ],
)
def test_advice_names_what_will_be_wrong(changes, expected):
    notes = advice(resolve(tube(**changes)))
    assert len(notes) == bool(expected)
    assert all(re.search(expected, note) for note in notes)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (channel(0.8), "mean speed is 0.[01].*too fast"),
        (channel(1.0, lambda_viscosity=1500, velocity_window=1), "pushed no harder"),
        (channel(0.03, 200, lambda_viscosity=300), "not the steady one"),
    ],
    ids=["too fast", "stuck", "too weak"],
)
def test_a_run_warns_when_its_flow_is_wrong(model, expected):
    with pytest.warns(distcpm.ModelWarning, match=expected):
        simulate(model, 600)


def test_leaving_the_drag_in_needs_the_term():
    with pytest.raises(distcpm.InputError, match="Set lambda_viscosity"):
        distcpm.load_model(box([20, 20], fluid={"cancel_drag": False}))


@pytest.mark.parametrize(
    ("speed_of", "missed"),
    [(lambda p: 2 * p, 0), (lambda p: 1 + 0 * p, 4), (lambda p: 1.5 * p, 1)],
    ids=["parabola", "plug", "slow"],
)
def test_the_validation_case_misses_a_wrong_flow(speed_of, missed):
    model = tube()
    places = np.random.default_rng(0).random((20000, 3)) * model.lattice.shape
    parabola = 1 - ((places[:, 1:] - 19) ** 2).sum(axis=1, keepdims=True) / 18**2
    places, parabola = places[parabola[:, 0] > 0], parabola[parabola[:, 0] > 0]
    results = {
        key: Tracks(model, places, key[1] * speed_of(parabola) * [1, 0, 0], parabola)
        for key in paper_term.experiments(True)
    }
    assert sum(check.missed for check in paper_term.judge(results).checks) == missed


@pytest.mark.mpi
def test_ranks_threads_and_a_resume_give_the_same_bits(tmp_path):
    model, folder = everything([41, 13, 13], [True, False, False]), world().broadcast(tmp_path / "run")
    model["fluid"] |= {"lambda_viscosity": 3000}
    simulate(model, threads=2).run(folder, steps=13)
    resumed = distcpm.Simulation.resume(folder)
    resumed.advance(17)
    frame = resumed.frame()
    assert_same_frames(frame, simulate(model, 30, threads=1, _world=World()).frame())
    assert_closed(frame)
