"""Walls that slide along a slope, against Couette's flow and against the same model unturned."""

import numpy as np
import pytest

import distcpm
from distcpm.parallel.world import World, world
from tests.brute_force import assert_same_frames
from tests.models import box, simulate

SPEED = 0.05


def wall(folder, name, mask, velocity):
    np.save(folder / name, mask)
    return {"file": str(folder / f"{name}.npy"), "velocity": velocity.tolist()}


class Channel:
    """It winds so many `turns` round each axis of a periodic box. Heights are from 0 to 1."""

    def __init__(self, folder, shape, turns, heading, **fluid):
        waves = np.divide(turns, shape)
        phases = (np.tensordot(waves, np.indices(shape) + 0.5, 1) + 1e-5) % 1
        along = heading - waves * (waves @ heading) / (waves @ waves)
        self.along, self.is_fluid = along / np.linalg.norm(along), (phases >= 0.12) & (phases < 0.88)
        self.heights = (phases[self.is_fluid] - phases[self.is_fluid].mean()) / self.is_fluid.mean() + 0.5
        self.waves, self.rate = waves, SPEED * np.linalg.norm(waves) / self.is_fluid.mean()
        walls = [
            wall(folder, "floor", phases < 0.12, 0 * along),
            wall(folder, "lid", phases >= 0.88, SPEED * self.along),
        ]
        self.model = box(list(shape), True, walls=walls, fluid=fluid)


def steady(spacing):
    return {"method": "steady", "viscosity": 1, "grid_spacing": spacing}


@pytest.mark.filterwarnings("error::distcpm.ModelWarning")
@pytest.mark.parametrize(
    ("shape", "turns", "heading", "spacing"),
    [
        *[
            (shape, turns, (1, 0), spacing)
            for shape, turns in [((61, 61), (1, -1)), ((90, 52), (1, -1)), ((44, 150), (1, 1))]
            for spacing in (1, 1.5, 2.8)
        ],
        ((600, 40), (1, 1), (-1, 0), 1.5),
        ((70, 41, 9), (1, 1, 0), (1, 0, 1), 1.9),
        ((84, 66, 57), (1, 1, -1), (1, 0.3, 0), 2.8),
    ],
)
def test_a_sloping_wall_drives_couette_flow(tmp_path, shape, turns, heading, spacing):
    channel = Channel(tmp_path, shape, turns, heading, **steady(spacing))
    flow = distcpm.Simulation(channel.model).flow()
    velocity, pressure, shear = (
        flow[name][channel.is_fluid] for name in ("velocity", "pressure", "wall_shear")
    )
    assert (velocity @ channel.along).mean() == pytest.approx(SPEED / 2, rel=0.005)
    np.testing.assert_allclose(velocity, np.outer(channel.heights, SPEED * channel.along), atol=0.03 * SPEED)
    assert pressure.std() < 0.15 * channel.rate  # the steps leave this much at a wall at rest too
    assert shear[(shear > 0) & (channel.heights > 0.5)].mean() == pytest.approx(channel.rate, rel=0.03)


def test_particles_follow_a_sloping_wall(tmp_path):
    channel = Channel(tmp_path, (120, 69), (1, -1), (1, 0), particle_volume=25)
    simulation = simulate(channel.model, 400)
    start = simulation.cells()["position"]
    simulation.advance(1000)
    speeds = (simulation.cells()["position"] - start) @ channel.along / 1000
    assert speeds.mean() == pytest.approx(SPEED / 2, rel=0.03)


def turned(degrees):
    """Return a direction, and each site's distance from the middle along it and across it."""
    x, y = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([x, y]), *np.tensordot([[x, y], [-y, x]], np.indices((100, 100)) - 49.5, 1)


def test_a_turned_cavity_has_the_same_return_flow(tmp_path):
    def return_flow(degrees):
        way, along, across = turned(degrees)
        walls = [
            wall(tmp_path, "cup", (np.abs(along) > 30) & (across < 30) | (across < -30), 0 * way),
            wall(tmp_path, "lid", across >= 30, SPEED * way),
        ]
        velocity = simulate(box([100, 100], walls=walls, fluid=steady(2))).flow()["velocity"]
        return (velocity[np.abs(along) < 1] @ way).min()

    assert return_flow(30) == pytest.approx(return_flow(0), rel=0.02)


def test_a_velocity_across_a_slope_passes_no_fluid_and_is_warned_of(tmp_path):
    channel = Channel(tmp_path, (90, 52), (1, -1), (1, 0), **steady(2))
    for each in channel.model["walls"]:  # if they passed fluid, all of it would move with them
        each["velocity"] = (SPEED * channel.along[::-1] * [1, -1]).tolist()
    with pytest.warns(distcpm.ModelWarning, match="points across"):
        velocity = distcpm.Simulation(channel.model).flow()["velocity"][channel.is_fluid]
    middle = velocity[np.abs(channel.heights - 0.5) < 0.25]
    assert abs((middle @ channel.waves).mean()) < 0.02 * SPEED * np.linalg.norm(channel.waves)


@pytest.mark.mpi
def test_ranks_give_the_same_bits(tmp_path):
    model = Channel(tmp_path, (150, 87), (1, -1), (1, 0), particle_volume=25, grid_spacing=1.5).model
    model = world().broadcast(model)
    assert_same_frames(simulate(model, 5).frame(), simulate(model, 5, _world=World()).frame())
