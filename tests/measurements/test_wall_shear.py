"""Wall shear on walls that slope or curve, against the balance of forces."""

import numpy as np
import pytest

from tests.models import box, simulate

STEADY = {"method": "steady"}
PARTICLES = {"particle_volume": 16, "equilibration_steps": 0}


@pytest.fixture
def shear(tmp_path):
    def measure(solid, fluid, periodic=True, **tables):
        np.save(tmp_path / "walls.npy", solid)
        walls = [{"shape": "mask", "file": str(tmp_path / "walls.npy")}]
        model = box(list(solid.shape), periodic, walls=walls, fluid={"viscosity": 200, **fluid}, **tables)
        return simulate(model).flow()["wall_shear"]

    return measure


def slit(shape, width):
    """Return a slit that winds once round each axis, its true width, and its normal."""
    waves = 1 / np.array(shape)
    period = 1 / np.linalg.norm(waves)
    solid = ((np.stack(np.indices(shape), -1) + 0.5) @ (waves * period) + 0.137) % period > width
    return solid, (1 - solid.mean()) * period, waves * period


@pytest.mark.parametrize("shape", [(400, 40), (150, 41), (70, 40), (41, 50), (39, 160)])
@pytest.mark.parametrize(
    ("width", "fluid"),
    [(8, STEADY), (22, STEADY), (22, STEADY | {"grid_spacing": 2.5}), (24, PARTICLES)],
    ids=["narrow", "wide", "coarse", "particles"],
)
def test_a_channel_at_any_angle(shear, shape, width, fluid):
    solid, width, normal = slit(shape, width)
    found = shear(solid, fluid | {"force": [0.1 * normal[1], -0.1 * normal[0]]})
    found = found[found > 0] / (0.1 * width / 2)
    assert len(found) >= 2 * max(shape) - 2
    assert found.mean() == pytest.approx(1, abs=0.025) and found.std() < 0.1


@pytest.mark.parametrize(("across", "spacing"), [((0, 0, 1), 1.4), ((1, -1, 0.3), 2.8)])
def test_a_slit_that_slopes_along_all_three_axes(shear, across, spacing):
    solid, width, normal = slit((44, 32, 26), 11)
    force = 0.1 * np.cross(normal, across)
    found = shear(solid, STEADY | {"force": force.tolist(), "grid_spacing": spacing})
    found = found[found > 0] / (np.linalg.norm(force) * width / 2)
    assert found.mean() == pytest.approx(1, abs=0.02) and found.std() < 0.04


@pytest.mark.parametrize(("radius", "spacing"), [(5, 1), (10, 1.4), (18, 2.8)])
def test_a_round_tube(shear, radius, spacing):
    _, y, z = np.indices((8, 2 * radius + 6, 2 * radius + 6)) - radius - 2.3
    solid = np.hypot(y, z + 0.4) > radius
    found = shear(solid, STEADY | {"force": [0.1, 0, 0], "grid_spacing": spacing})
    assert found[found > 0].mean() == pytest.approx(0.1 * np.sqrt((~solid[0]).sum() / np.pi) / 2, rel=0.03)


@pytest.mark.parametrize("slope", [0.2, 0.55])
def test_a_pumped_channel_that_slopes_at_a_high_pressure(shear, slope):
    x, y = np.indices((120, 100)) + 0.5
    openings = [{"edge": "x_min", "flow_rate": 1}, {"edge": "x_max", "pressure": 5000}]
    found = shear(np.abs(y - 17 - slope * x) > 12, STEADY, False, openings=openings)[20:100]
    assert found[found > 0].mean() == pytest.approx(6 * 200 * (1 + slope**2) / 24**2, rel=0.02)


def test_nothing_shows_through_a_thin_wall(shear):
    solid = np.zeros((20, 44), bool)
    solid[:, [0, 1, 12, 13]] = True
    found = shear(solid, STEADY | {"force": [0.1, 0]})
    assert found[:, [2, 11, 14, 43]] == pytest.approx(np.tile([0.5, 0.5, 1.5, 1.5], (20, 1)), rel=0.01)
