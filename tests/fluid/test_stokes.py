"""Small flows against exact solutions. `distcpm validate` has them at full size."""

import re

import numpy as np
import pytest

import distcpm
from tests.models import box, simulate, sphere

pytestmark = pytest.mark.filterwarnings("error:At step")


def velocities(simulation, steps):
    start = simulation.cells()
    simulation.advance(steps)
    end = simulation.cells()
    return (start["position"] + end["position"]) / 2, (end["position"] - start["position"]) / steps


@pytest.mark.parametrize(("viscosity", "temperature"), [(200, 1), (0.5, 1), (1e5, 12)])
def test_a_channel_carries_the_flux_of_its_viscosity(viscosity, temperature):
    force = 0.06 * 8 * viscosity / 40**2
    fluid = {"particle_volume": 25, "viscosity": viscosity, "force": [0, force]}
    simulation = simulate(box([40, 100], [False, True], temperature=temperature, fluid=fluid), 400)
    assert velocities(simulation, 600)[1][:, 1].mean() == pytest.approx(0.04, rel=0.02)


def test_large_particles_keep_flowing_at_the_top_speed():
    fluid = {"particle_volume": 125, "force": [0.1 * 8 * 200 / 120**2, 0]}
    simulation = simulate(box([240, 120], [True, False], fluid=fluid), 1500)
    assert velocities(simulation, 500)[1][:, 0].mean() == pytest.approx(0.1 * 2 / 3, rel=0.03)


def test_a_sliding_wall_shears_the_fluid_linearly():
    walls = [{"shape": "box", "min": [0, 40], "max": [120, 42], "velocity": [0.08, 0]}]
    simulation = simulate(box([120, 42], [True, False], walls=walls, fluid={"particle_volume": 25}), 600)
    places, speeds = np.concatenate([velocities(simulation, 50) for _ in range(12)], axis=1)
    assert np.polyfit(places[:, 1] / 40, speeds[:, 0] / 0.08, 1) == pytest.approx([1, 0], abs=0.05)


def test_a_force_in_a_closed_box_is_borne_by_pressure():
    simulation = simulate(box([40, 40], fluid={"particle_volume": 25, "force": [0.1, 0]}), 400)
    assert np.abs(velocities(simulation, 500)[1].mean(axis=0)).max() < 5e-4


def test_a_fluid_with_no_walls_does_not_run_away():
    simulation = simulate(box([100, 100], True, fluid={"particle_volume": 25, "force": [0.3, 0]}), 200)
    early, late = (velocities(simulation, 400)[1][:, 0].mean() for _ in range(2))
    assert 0.01 < early < 0.1
    assert late == pytest.approx(early, rel=0.1)


def test_a_passive_cell_on_a_tubes_axis_travels_at_the_speed_of_stokes_flow():
    radius, peak = 14, 0.08
    model = box(
        [36, 30, 30],
        [True, False, False],
        walls=[{"shape": "tube", "axis": "x", "radius": radius}],
        fluid={"particle_volume": 27, "force": [4 * 200 * peak / radius**2, 0, 0]},
        types={"cell": {}},
        contact={"cell": {"fluid": 0.5}},
        cells=[sphere("cell", [18, 15, 15], 5)],
    )
    speed = velocities(simulate(model, 250), 400)[1][0, 0]
    assert speed == pytest.approx(peak * (1 - 2 / 3 * (5 / radius) ** 2), rel=0.04)  # Faxén's law


def test_a_pulled_cell_drags_the_fluid_near_it():
    model = box([44, 30, 30], fluid={"particle_volume": 27}, types={"cell": {"force": [2.5, 0, 0]}})
    places, speeds = velocities(simulate({**model, "cells": [sphere("cell", [16, 15, 15], 5)]}, 150), 150)
    distances = np.linalg.norm(places - places[0], axis=1)
    near, far = (speeds[chosen, 0].mean() for chosen in ((distances > 0) & (distances < 8.5), distances > 18))
    ratio = 5.09 / 15  # the sphere's radius over the duct's half-width
    hindrance = 1 - 1.903 * ratio + 1.7 * ratio**3  # Faxén's series for a square duct with no net flow
    assert speeds[0, 0] == pytest.approx(hindrance * 2.5 * 552 / (6 * np.pi * 200 * 5.09), rel=0.15)
    assert near > 0.2 * speeds[0, 0]
    assert abs(far) < 0.25 * near


@pytest.mark.parametrize(
    ("shape", "peak", "steps"), [([48, 200], 0.05, 300), ([48, 200], 0.01, 1000), ([120, 80], 0.005, 3000)]
)
def test_a_wide_or_slow_channel_has_poiseuilles_flux(shape, peak, steps):
    fluid = {"particle_volume": 16, "force": [8 * 200 * peak / shape[1] ** 2, 0]}
    simulation = simulate(box(shape, [True, False], fluid=fluid), 300)
    assert velocities(simulation, steps)[1][:, 0].mean() == pytest.approx(peak * 2 / 3, rel=0.02)


def test_a_short_velocity_window_leaves_the_flow_as_it_is():
    fluid = {"particle_volume": 25, "force": [0.06, 0], "velocity_window": 1}
    simulation = simulate(box([100, 40], [True, False], fluid=fluid), 200)
    assert velocities(simulation, 400)[1][:, 0].mean() == pytest.approx(0.04, rel=0.02)


def test_a_run_that_cannot_keep_up_says_by_how_much():
    simulation = simulate(box([60, 40], [True, False], fluid={"particle_volume": 25, "force": [0.6, 0]}))
    with pytest.warns(distcpm.ModelWarning) as caught:
        simulation.advance(200)
        speeds = velocities(simulation, 100)[1][:, 0]
    (message,) = (str(each.message) for each in caught if "Stokes flow calls for" in str(each.message))
    assert "Lower fluid.force," in message and "walls" not in message
    assert int(re.search(r"at (\d+)%", message)[1]) / 100 == pytest.approx(speeds.mean() / 0.4, abs=0.1)


def test_a_warning_blames_no_force_that_the_model_lacks():
    model = box([40, 40], fluid={"particle_volume": 25, "lambda_surface": 0}, contact={"fluid": {"fluid": 0}})
    with pytest.warns(distcpm.ModelWarning, match="shredded") as caught:
        simulate(model, 100)
    assert not re.search("force|speed", " ".join(str(each.message) for each in caught))
