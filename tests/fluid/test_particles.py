import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import distcpm
from distcpm.fluid.defaults import healthy_surface
from tests import brute_force
from tests.models import box, simulate, sphere


def neighbour_pairs(ids, periodic):
    pairs = set()
    for step in np.eye(ids.ndim, dtype=int):
        other = brute_force.beside(ids, step, periodic)
        touching = (ids > 0) & (other > 0) & (ids != other)
        pairs |= {
            frozenset(pair) for pair in zip(ids[touching].tolist(), other[touching].tolist(), strict=True)
        }
    return pairs


@pytest.mark.parametrize(
    ("dim", "volume", "temperature"),
    [(3, 27, 1), (3, 64, 0), (3, 64, 25), (3, 270, 0.1), (2, 16, 10), (2, 100, 1), (2, 49, 0)],
)
def test_a_volume_alone_gives_a_healthy_fluid(dim, volume, temperature):
    side = round(volume ** (1 / dim) * (4.3 if dim == 3 else 9.3))
    model = box([side] * dim, True, temperature=temperature, fluid={"particle_volume": volume})
    simulation = simulate(model)
    for frame in (simulation.frame(), simulation.advance(100) or simulation.frame()):
        brute_force.assert_consistent(frame)
        count = len(frame.cells["id"])
        assert count == round(side**dim / volume)
        assert frame.cells["volume"].std() < 2.5
        assert frame.cells["surface"].mean() < 1.1 * healthy_surface(frame.model)
        assert 2 * len(neighbour_pairs(frame.ids, [True] * dim)) / count < 15


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    dim=st.sampled_from([2, 3]), periodic=st.booleans(), solid=st.floats(0.2, 0.7), seed=st.integers(0, 99)
)
def test_any_geometry_is_filled_with_connected_particles(tmp_path_factory, dim, periodic, solid, seed):
    shape = (22, 25, 18) if dim == 3 else (60, 47)
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), 1.3, mode="wrap")
    walls, file = noise < np.quantile(noise, solid), tmp_path_factory.mktemp("mask") / "walls.npy"
    np.save(file, walls)
    fluid = {"particle_volume": 27, "equilibration_steps": 10}
    frame = simulate(box(shape, periodic, walls=[{"shape": "mask", "file": str(file)}], fluid=fluid)).frame()
    np.testing.assert_array_equal(frame.ids == -1, walls)
    assert (frame.ids != 0).all()
    brute_force.assert_consistent(frame)
    pockets = ndimage.label(~walls)[1]
    assert -1 <= len(frame.cells["id"]) - np.count_nonzero(~walls) / 27 <= 2 * pockets


@pytest.mark.parametrize("shape", [[30, 30, 1], [2, 30, 20], [60, 1]])
def test_thin_lattices_work(shape):
    brute_force.assert_consistent(simulate(box(shape, fluid={"particle_volume": 27}), 20).frame())


@pytest.mark.parametrize("periodic", [False, True])
def test_the_contact_graph_is_that_of_the_lattice(periodic):
    model = box(
        [15, 70, 66], periodic, fluid={"particle_volume": 27, "equilibration_steps": 5}, types={"a": {}}
    )
    simulation = simulate({**model, "cells": [sphere("a", [7, 0, 0], 5)]}, 2)
    ids, graph = simulation.frame().ids.transpose(1, 0, 2), simulation._stepper.graph  # in the engine's axes
    areas = {}
    for step in np.eye(3, dtype=int):
        other = brute_force.beside(ids, step, [periodic] * 3)
        touching = (other > 0) & (ids != other)
        for lower, upper in zip(ids[touching].tolist(), other[touching].tolist(), strict=True):
            areas.setdefault((min(lower, upper), max(lower, upper)), np.zeros(4, int))[:] += [
                *step * np.sign(upper - lower),
                1,
            ]
    found, names = {}, simulation._stepper.domain.bodies.rows["id"]
    for edge in [*graph.fluid_edges, *graph.cell_edges()]:
        first, second = names[edge["first"]], names[edge["second"]]
        found[min(first, second), max(first, second)] = [
            *edge["area"] * np.sign(second - first),
            edge["faces"],
        ]
    assert found == {pair: list(sums) for pair, sums in areas.items()}


def test_cells_stand_as_drawn_at_step_0():
    model = box([30, 30], types={"a": {"target_volume": 20}}, cells=[sphere("a", [15, 15], 5)])
    with_fluid = simulate({**model, "fluid": {"particle_volume": 16}}).frame()
    np.testing.assert_array_equal(with_fluid.ids == 1, simulate(model).frame().ids == 1)
    assert not with_fluid.cells["velocity"].any()


def test_shredding_is_reported_with_a_remedy():
    model = box([24, 24, 16], [True, False, True], fluid={"particle_volume": 64, "force": [6, 0, 0]})
    with pytest.warns(distcpm.ModelWarning) as caught:
        simulate(model, 400)
    messages = [str(warning.message) for warning in caught]
    assert sum("being shredded" in message and "fluid.force" in message for message in messages) == 1
