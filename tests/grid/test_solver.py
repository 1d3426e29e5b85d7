"""The grid's solver alone, against exact solutions and finite elements."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distcpm
from distcpm.fluid.field import FlowField
from distcpm.fluid.solid_sites import solids_in_layout
from distcpm.model import Layout
from distcpm.parallel.world import World
from distcpm.resolve import resolve
from distcpm.validation.references.cylinder import drag_in_array
from tests.models import box


def field_of(model, spacing, force=(1, 0, 0)):
    fluid = {
        "particle_volume": 8,
        "viscosity": 1,
        "grid_spacing": spacing,
        "force": force[: len(model["lattice"]["shape"])],
    }
    model = resolve(distcpm.load_model({**model, "fluid": fluid}))
    field, layout = FlowField(model, World()), Layout(model)
    field.set_solids(*solids_in_layout(layout, layout.paint_block(layout.everywhere()), field.mesh))
    return field


def flux(field):
    """Along the longest axis, per total area, through each plane."""
    assert field.solve()
    return field.mesh.inside(field.solution[:1] * field.no_slip.openings[:1])[0].mean(axis=(1, 2))


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(low=st.integers(1, 9), width=st.integers(20, 40), spacing=st.floats(1, 5), dim=st.sampled_from([2, 3]))
def test_a_parabola_between_flat_walls_is_exact_wherever_they_cut_the_grid(low, width, spacing, dim):
    gap = {"shape": "box", "min": [0, low, 0][:dim], "max": [60, low + width, 12][:dim], "invert": True}
    field = field_of(box([60, 52, 12][:dim], True, walls=[gap]), spacing)
    assert field.solve()
    speeds, step = field.mesh.inside(field.solution)[0, 0], field.spacing[4 - dim]
    speeds = speeds[:, 0] if dim == 3 else speeds[0]
    heights = (np.arange(len(speeds)) + 0.5) * step - low
    np.testing.assert_allclose(speeds, np.maximum(heights * (width - heights) / 2, 0), atol=0.002 * width**2)


@pytest.mark.parametrize("spacing", [1.5, 2.8, 4])
def test_an_array_of_cylinders_has_the_drag_of_finite_elements(spacing):
    field = field_of(box([96, 96], True, walls=[{"shape": "sphere", "radius": 24}]), spacing)
    through = flux(field)
    assert np.ptp(through) < 2e-3 * through.mean()
    assert through.mean() == pytest.approx(96**2 / drag_in_array(np.pi / 16), rel=0.025)


def test_a_channel_a_hundred_times_as_long_as_wide_adds_its_resistances():
    step = {"shape": "box", "min": [1000, 0], "max": [3000, 20]}
    through = flux(field_of(box([4000, 40], [True, False], walls=[step]), 2.5))
    assert through.mean() * 40 == pytest.approx(1 / (6 / 40**3 + 6 / 20**3), rel=0.025)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(place=st.integers(0, 59), slope=st.floats(-1, 1), spacing=st.floats(1.5, 6))
def test_a_wall_one_site_thick_lets_nothing_through(place, slope, spacing, tmp_path_factory):
    wall, rows, file = np.zeros((60, 40), bool), np.arange(40), tmp_path_factory.mktemp("wall") / "wall.npy"
    columns = np.rint(place + slope * rows).astype(int)
    wall[columns % 60, rows] = wall[columns[:-1] % 60, rows[1:]] = True
    np.save(file, wall)
    field = field_of(box([60, 40], [True, False], walls=[{"shape": "mask", "file": str(file)}]), spacing)
    assert not flux(field).any()


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(
    dim=st.sampled_from([2, 3]),
    periodic=st.lists(st.booleans(), min_size=3, max_size=3),
    seed=st.integers(0, 99),
)
def test_the_equations_and_their_preconditioner_are_symmetric(dim, periodic, seed):
    field = field_of(box([27, 22, 15][:dim], periodic[:dim], walls=[{"shape": "sphere", "radius": 5}]), 2.1)
    mesh, solver, random = field.mesh, field.solver, np.random.default_rng(seed)
    solver.set_stiffness(29 * random.random(solver.stiffness.shape, np.float32) ** 4)
    vectors = random.normal(size=(2, *field.solution.shape)).astype(np.float32)
    vectors[:, :-1] *= field.no_slip.openings > 0
    for apply in (solver.multiply, solver.precondition):
        mesh.clear_halo(vectors)
        images = np.zeros_like(vectors)
        for vector, image in zip(vectors, images, strict=True):
            apply(vector.copy(), image)
        scale = np.sqrt(abs(mesh.dot(vectors[0], images[0]) * mesh.dot(vectors[1], images[1])))
        assert mesh.dot(vectors[0], images[1]) == pytest.approx(
            mesh.dot(vectors[1], images[0]), abs=1e-4 * scale
        )
