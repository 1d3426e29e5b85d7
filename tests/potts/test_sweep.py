import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import distcpm
from distcpm.potts.layers import plan_layers
from tests import brute_force
from tests.models import box, simulate, sphere
from tests.potts.kernels import acceptance_rate, is_connected


def layers_of(model):
    model = distcpm.load_model(model)
    return plan_layers(model.axes, model.potts)


def test_the_connectivity_rule_is_a_flood_fill():
    blocks = (
        np.random.default_rng(0).random((3000, 3, 3, 3)) < np.linspace(0.1, 0.9, 3000)[:, None, None, None]
    )
    blocks[:, 1, 1, 1] = False
    faces = ndimage.generate_binary_structure(3, 1)
    expected = [len(set(ndimage.label(block)[0][faces & block])) == 1 for block in blocks]
    bits = np.tensordot([12, 4, 1], np.indices((3, 3, 3)), 1)
    masks = (blocks.astype(np.int64) << bits).sum(axis=(1, 2, 3))
    assert [is_connected(mask) for mask in masks] == expected
    assert 0.2 < np.mean(expected) < 0.8


@pytest.mark.parametrize(
    ("change", "temperature"), [(0.003, 1), (1, 2), (6.5, 1), (-1, 1), (0, 0), (1e-9, 0)]
)
def test_copies_are_accepted_with_the_metropolis_probability(change, temperature):
    draws = 2_000_000
    expected = 1.0 if change <= 0 else np.exp(-change / temperature) if temperature else 0.0
    rate = acceptance_rate(float(change), float(temperature), draws)
    assert abs(rate - expected) <= 4 * np.sqrt(expected * (1 - expected) / draws)


def test_energy_never_rises_at_zero_temperature():
    types = {"a": {"target_volume": 40, "target_surface": 150, "lambda_surface": 0.01}}
    model = box([24, 24], True, temperature=0, types=types, contact={"a": {"a": 1, "medium": 1}})
    simulation = simulate(
        {
            **model,
            "potts": {"update": "sequential"},
            "cells": [{"shape": "grid", "edge": 4, "types": ["a"], "max": [12, 12]}],
        }
    )
    totals = []
    for _ in range(15):
        frame = simulation.frame()
        totals.append(sum(brute_force.energies(frame.ids, frame.cells, frame.model).values()))
        simulation.advance()
    assert (np.diff(totals) <= 1e-9).all()
    assert totals[-1] < totals[0] / 2


@pytest.mark.parametrize("connected", [True, False])
def test_cells_that_shrink_to_nothing_are_gone(connected):
    """Long cells, changed from several layers at once."""
    cells = [{"shape": "box", "type": "a", "min": [0, y], "max": [22, y + 1]} for y in range(0, 40, 2)]
    model = box(
        [48, 40], potts={"connected": connected, "rounds": 1}, types={"a": {"target_volume": 0}}, cells=cells
    )
    frame = simulate(model, 300).frame()
    assert not len(frame.cells["id"]) and not frame.ids.any()


@pytest.mark.parametrize("update", ["layers", "sequential"])
def test_a_cell_laps_a_periodic_box_without_a_jump(update):
    model = box([20, 18], True, temperature=2, potts={"update": update}, cells=[sphere("a", [8, 7], 3)])
    simulation = simulate(
        {**model, "types": {"a": {"force": [0.35, -0.3]}}, "contact": {"a": {"medium": 0.6}}}
    )
    rows = []
    for _ in range(1200):
        simulation.advance()
        cells = simulation.cells()
        rows.append([*cells["position"][0], *cells["velocity"][0]])
    track = np.array(rows)
    assert track[-1, 0] > 8 + 2 * 20
    assert track[-1, 1] < 7 - 2 * 18
    assert np.abs(np.diff(track[:, :2], axis=0)).max() < 1.5
    assert np.abs(track[:, 2:]).max() < 0.4
    brute_force.assert_consistent(simulation.frame())


def scattered(spacing, across, **tables):
    centres = (np.indices(across).reshape(len(across), -1).T + 0.5) * spacing
    cells = [sphere("a", centre, 2.4) for centre in centres.tolist()]
    return box(
        [spacing * n for n in across],
        True,
        temperature=3,
        contact={"a": {"medium": 0.5, "a": 2}},
        cells=cells,
        **tables,
    )


def mean_shift(model, steps):
    simulation = simulate(model, 20)
    start = simulation.cells()["position"]
    simulation.advance(steps)
    shifts = simulation.cells()["position"] - start
    return shifts.mean(axis=0), shifts.std(axis=0) / np.sqrt(len(shifts))


def test_free_cells_do_not_drift():
    mean, error = mean_shift(scattered(9, (6, 5, 5), types={"a": {"lambda_volume": 0.5}}), 300)
    assert (np.abs(mean) < 4 * error).all()
    assert (error > 0.03).all()  # they did move


def test_skipping_empty_rows_keeps_the_kinetics():
    """A plane of cells, pushed across the rows and layers that are skipped."""

    def travelled(update):
        cells = [sphere("a", [x + 0.5, 20, z], 2.4) for x in (5, 15, 25, 35) for z in range(4, 40, 8)]
        types = {"a": {"force": [0.4, 0.4, 0], "lambda_volume": 0.5}}
        model = box(
            [40, 40, 40],
            True,
            temperature=3,
            types=types,
            contact={"a": {"medium": 0.5, "a": 2}},
            cells=cells,
        )
        return mean_shift({**model, "potts": {"update": update}}, 500)

    (skipping, error), (plain, plain_error) = travelled("layers"), travelled("sequential")
    assert (plain[:2] > 25 * plain_error[:2]).all()
    assert (np.abs(skipping - plain) < 4 * np.hypot(error, plain_error)).all()


def drift(axis, shape=(48, 24, 24), seed=1, **potts):
    """With the viscous term off, nothing makes up for a layer's bias."""
    fluid = {
        "particle_volume": 64,
        "lambda_viscosity": 0,
        "force": 0.3 * np.eye(3)[axis],
        "equilibration_steps": 30,
    }
    return mean_shift(box(shape, True, seed=seed, potts=potts, fluid=fluid), 300)[0][axis]


@pytest.mark.parametrize("axis", [0, 1])
def test_drift_is_within_2_percent_of_the_sequential_reference(axis):
    assert drift(axis) == pytest.approx(drift(axis, update="sequential"), rel=0.02)


def test_strips_that_cut_the_rows_keep_the_drift_along_them(monkeypatch):
    monkeypatch.setattr("distcpm.potts.layers._STRIP_SITES", 1000)
    shape = (48, 24, 48)
    assert layers_of(box(shape, True)).strips == (1, 2)
    # One run scatters by 0.5%.
    cut, plain = (
        [drift(2, shape, seed, update=update) for seed in (1, 2)] for update in ("layers", "sequential")
    )
    assert np.mean(cut) == pytest.approx(np.mean(plain), rel=0.02)


def test_every_site_of_a_lattice_cut_into_strips_both_ways_is_swept_alike(monkeypatch):
    monkeypatch.setattr("distcpm.potts.layers._STRIP_SITES", 1000)
    cells = [{"shape": "grid", "edge": 3, "types": ["a"]}]
    model = box([78, 51, 75], True, temperature=5, types={"a": {}}, cells=cells, potts={"max_ranks": 6})
    assert layers_of(model).strips == (2, 2)
    simulation = simulate(model, 10)
    before = simulation.frame()
    simulation.advance(10)
    changed = simulation.frame().ids != before.ids
    brute_force.assert_consistent(simulation.frame())
    for others in ((0, 1), (0, 2)):
        by_cell_width = changed.mean(axis=others).reshape(-1, 3).mean(axis=1)
        assert by_cell_width == pytest.approx(changed.mean(), rel=0.1)


def test_a_cell_that_reaches_round_a_periodic_axis_draws_one_warning():
    model = box(
        [40, 8], True, temperature=4, types={"a": {"target_volume": 120}}, cells=[sphere("a", [20, 4], 3)]
    )
    with pytest.warns(distcpm.ModelWarning, match="half-way round the periodic lattice along y") as caught:
        frame = simulate(model, 600).frame()
    assert len(caught) == 1
    assert (frame.ids == 1).any(axis=0).all()


def test_the_drift_test_notices_long_phases():
    assert drift(0, rounds=1) < 0.9 * drift(0)


def test_the_papers_proposal_rule_moves_boundaries_faster():
    assert drift(1, proposal="unlike") > 1.5 * drift(1)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.integers(5, 3000), st.booleans(), st.integers(1, 300), st.integers(1, 300))
def test_layers_and_slabs_cover_any_lattice(length, periodic, max_ranks, ranks):
    layers = layers_of(box([length, 5], periodic, potts={"max_ranks": max_ranks}))
    slabs, thickness = layers.slabs(ranks), np.diff(layers.bounds)
    assert (slabs[0], slabs[-1]) == (0, length)
    assert set(slabs) <= set(layers.bounds)
    assert (
        np.count_nonzero(np.diff(slabs)) == min(ranks, layers.count) >= min(ranks, max_ranks, length // 3 - 1)
    )
    assert thickness.min() >= 3
    assert not periodic or layers.count == 1 or layers.count % 2 == 0
