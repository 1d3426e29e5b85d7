import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from distcpm.cells.division import cut_into_pieces
from tests import brute_force
from tests.models import box, simulate, sphere


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 10**6), pieces=st.lists(st.integers(1, 7), min_size=1, max_size=3))
def test_any_connected_body_is_cut_into_connected_pieces(seed, pieces):
    random, shapes = np.random.default_rng(seed), []
    for _ in pieces:
        parts = ndimage.label(ndimage.gaussian_filter(random.normal(size=(10, 9, 8)), 1) > 0)[0]
        shapes.append(np.argwhere(parts == 1 + np.argmax(np.bincount(parts.ravel())[1:])))
    bodies = np.repeat(range(len(pieces)), [len(shape) for shape in shapes])
    numbers = cut_into_pieces(np.concatenate(shapes) - 4, bodies, np.array(pieces))
    for body, shape in enumerate(shapes):
        labels = np.zeros((10, 9, 8), int)
        labels[tuple(shape.T)] = numbers[bodies == body] + 1
        assert min(2, pieces[body]) <= len(np.unique(labels)) - 1 <= labels.max() <= pieces[body]
        assert brute_force.pieces(labels, [False] * 3) == len(np.unique(labels)) - 1


def test_a_rod_is_cut_across_into_equal_pieces():
    sites = np.argwhere(np.ones((3, 12, 2)))
    numbers = cut_into_pieces(sites, np.zeros(len(sites), int), np.array([3]))
    assert sorted(set(zip(numbers, sites[:, 1] // 4, strict=True))) in (
        [(0, 0), (1, 1), (2, 2)],
        [(0, 2), (1, 1), (2, 0)],
    )


def test_a_cell_on_a_corner_of_a_periodic_box_divides_in_place():
    model = box([20, 20, 20], True, types={"a": {"division_volume": 200}}, contact={"a": {"medium": 1}})
    simulation = simulate({**model, "cells": [sphere("a", [0, 0, 0], 4)]})
    mother = simulation.cells()
    simulation.advance()
    frame = simulation.frame()
    brute_force.assert_consistent(frame)
    assert (list(frame.cells["id"]), list(frame.cells["parent"])) == ([2, 3], [1, 1])
    assert list(frame.cells["target_volume"]) == [mother["volume"][0] / 2] * 2
    assert frame.cells["position"].mean(axis=0) == pytest.approx(mother["position"][0], abs=0.3)


def test_a_colony_grows_at_its_rate_while_the_fluid_makes_room_and_keeps_its_chemicals():
    types = {"a": {"growth_rate": 0.5, "division_volume": 100}}
    model = box([60, 60], True, fluid={"particle_volume": 16}, types=types, cells=[sphere("a", [0, 30], 4)])
    simulation = simulate(
        {
            **model,
            "contact": {"a": {"a": 0.4, "fluid": 0.4}},
            "chemicals": {"c": {"diffusivity": 0.5, "initial": 1}},
        }
    )
    start = simulation.cells()
    living, gone, added = set(start["id"]), set(), 0.0
    for _ in range(440):
        added += 0.5 * np.count_nonzero(simulation.cells()["type"] == "a")
        simulation.advance()
        cells = simulation.cells()
        now = set(cells["id"])
        assert not now & gone
        assert set(cells["parent"][np.isin(cells["id"], list(now - living))]) <= living - now
        living, gone = now, gone | living - now
    brute_force.assert_consistent(simulation.frame())
    colony = cells["type"] == "a"
    assert colony.sum() >= 16
    assert cells["volume"][colony].sum() == pytest.approx(start["volume"][0] + added, rel=0.03)
    assert cells["volume"][~colony].mean() == pytest.approx(16, rel=0.02)
    assert cells["c"].sum() == pytest.approx(start["c"].sum(), rel=1e-13)


def test_growth_stops_at_its_limit():
    types = {"a": {"growth_rate": 1, "max_volume": 70.5}}
    model = box([30, 30], types=types, contact={"a": {"medium": 0.5}}, cells=[sphere("a", [15, 15], 3)])
    cells = simulate(model, 80).cells()
    assert cells["target_volume"][0] == 70.5
    assert cells["volume"][0] == pytest.approx(70.5, abs=3)


def test_cells_die_at_their_rate_and_leave_medium():
    model = box([80, 80], types={"a": {"death_rate": 0.02}}, contact={"a": {"a": 1, "medium": 1}})
    frame = simulate({**model, "cells": [{"shape": "grid", "edge": 4, "types": ["a"]}]}, 30).frame()
    assert len(frame.cells["id"]) == pytest.approx(400 * 0.98**30, abs=35)
    assert (frame.ids == 0).mean() > 0.35
    brute_force.assert_consistent(frame)


@pytest.mark.parametrize(
    ("change", "left"), [({"death_rate": 1}, 0), ({"target_volume": 500, "lambda_volume": 0.05}, 500)]
)
def test_the_fluid_takes_the_room_that_a_cell_gives_up(change, left):
    model = box(
        [18, 18, 18], fluid={"particle_volume": 27}, types={"a": change}, cells=[sphere("a", [9] * 3, 6.5)]
    )
    simulation = simulate({**model, "chemicals": {"c": {"diffusivity": 1, "initial": 1}}})
    start = simulation.cells()
    simulation.advance(150)
    frame = simulation.frame()
    brute_force.assert_consistent(frame)
    fluid = frame.cells["type"] == "fluid"
    assert frame.cells["volume"][fluid].sum() == pytest.approx(18**3 - left, abs=left / 10)
    assert frame.cells["volume"][fluid].mean() == pytest.approx(27, rel=0.07)
    assert frame.cells["c"].sum() == pytest.approx(start["c"].sum(), rel=1e-13)
