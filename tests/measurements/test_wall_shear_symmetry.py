"""Wall shear among right angles, narrow gaps and still pockets, must turn with the model."""

import numpy as np
import pytest

from distcpm.parallel.world import World
from tests.models import box, simulate
from tools.random_models.comparisons import asymmetries, state_of
from tools.random_models.features import generate


def clutter(seed):
    """Return random blocks in a 2D or 3D box, a force, and a grid spacing."""
    random = np.random.default_rng(seed)
    shape = random.integers(11, 15, 3) if seed % 4 == 0 else random.integers(18, 30, 2)
    solid = np.zeros(shape, bool)
    for _ in range(14):
        corner = random.integers(0, shape)
        solid[tuple(map(slice, corner, corner + random.integers(1, 7, len(shape))))] = True
    return solid, random.normal(size=len(shape)), random.choice([1.4, 1.5, 2])


@pytest.fixture(autouse=True)
def close_solutions(monkeypatch):
    monkeypatch.setattr("distcpm.grid.stokes._TOLERANCE", 1e-6)


@pytest.fixture
def shear(tmp_path):
    def measure(solid, force, spacing, **options):
        np.save(tmp_path / "walls.npy", solid)
        walls = [{"shape": "mask", "file": str(tmp_path / "walls.npy")}]
        fluid = {
            "method": "steady",
            "viscosity": 200,
            "force": force.tolist(),
            "grid_spacing": float(spacing),
        }
        model = box(list(solid.shape), True, walls=walls, fluid=fluid)
        return simulate(model, **options).flow()["wall_shear"]

    return measure


@pytest.mark.parametrize("seed", range(24))
def test_a_turned_and_mirrored_model_has_the_same_wall_shear(shear, seed):
    solid, force, spacing = clutter(seed)
    plain, twin = shear(solid, force, spacing), shear(np.flip(solid).T, -force[::-1], spacing)
    assert plain.max() > 0.1 * np.linalg.norm(force)
    assert np.flip(twin.T) == pytest.approx(plain, abs=1e-3 * plain.max())


@pytest.mark.parametrize("seed", [109, 120, 133, 234, 331, 398])
def test_random_models_with_still_fluid_or_right_angles_turn_alike(seed):
    drafts = generate(seed), generate(seed, turned=True)
    plain, twin = (state_of(draft, simulate(draft.model)) for draft in drafts)
    assert plain["flow wall_shear"].any() and drafts[1].starts_alike
    assert list(asymmetries(drafts[1], 0, plain, twin)) == []


@pytest.mark.mpi
@pytest.mark.parametrize("seed", range(4))
def test_wall_shear_has_the_bits_of_one_rank(shear, monkeypatch, seed):
    monkeypatch.setattr("distcpm.grid.mesh.FEWEST_SHARED", 100)  # or every rank would solve the whole grid
    shared, alone = shear(*clutter(seed)), shear(*clutter(seed), _world=World())
    assert np.array_equal(shared, alone)
