import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm.chemistry.ledger import UNIT_BITS, exact_sum
from tests.models import box, everything, simulate, sphere

FLUID = {"particle_volume": 27}
CORNER = {"shape": "box", "min": [0, 0, 0], "max": [8, 18, 9], "concentration": 1.0}


def test_a_stirred_closed_box_keeps_totals_signs_and_uniform_fields():
    chemicals = {f"D = {d}": {"diffusivity": d, "sources": [CORNER]} for d in (0, 0.1, 10)}
    chemicals["paper"] = {"diffusivity": 1, "exchange": "paper", "sources": [CORNER]}
    chemicals["uniform"] = {"diffusivity": 3, "initial": 0.7}
    model = box([18, 18, 15], fluid=FLUID, chemicals=chemicals)
    model["lattice"]["edge_velocity"] = {"y_max": [0.08, 0, 0]}
    simulation = simulate(model)
    start = simulation.cells()
    for steps in [1] * 20 + [70] * 14:
        simulation.advance(steps)
        cells = simulation.cells()
        for name in chemicals:
            assert 0 <= cells[name].min() <= cells[name].max() <= 1
            assert cells[name].sum() == pytest.approx(start[name].sum(), rel=1e-12, abs=0)
    assert (cells["uniform"] == 0.7).all()
    assert (cells["D = 0"] == start["D = 0"]).all()
    assert np.ptp(cells["D = 10"]) < 1e-9
    assert np.abs(cells["position"] - start["position"]).mean() > 1.5


@pytest.mark.parametrize(
    ("shape", "volume", "diffusivity"), [([60, 20, 20], 27, 0.2), ([21, 80, 21], 64, 5), ([150, 90], 36, 1)]
)
def test_a_wave_decays_at_the_diffusivity_put_in(shape, volume, diffusivity):
    simulation = simulate(
        box(shape, True, fluid={"particle_volume": volume}, chemicals={"c": {"diffusivity": diffusivity}})
    )
    axis = int(np.argmax(shape))
    wavenumber = 2 * np.pi / shape[axis]

    def wave(cells):
        return np.sin(wavenumber * cells["position"][:, axis])

    start = simulation.cells()
    simulation.set_concentration("c", start["id"], 1 + wave(start))
    simulation.advance(steps := round(0.5 / (diffusivity * wavenumber**2)))
    end = simulation.cells()
    amplitude = (end["c"] - 1) @ wave(end) / (wave(end) @ wave(end))
    assert -np.log(amplitude) / (wavenumber**2 * steps) == pytest.approx(diffusivity, rel=0.04)


@pytest.mark.parametrize(("rule", "inset"), [("face", 0), ("particle", 1.5)])
def test_held_edges_give_a_straight_profile(rule, inset):
    chemical = {"diffusivity": 8, "boundary": {"z_min": 2.0, "z_max": 0.0}, "boundary_rule": rule}
    cells = simulate(
        box([24, 15, 21], [True, True, False], fluid=FLUID, chemicals={"c": chemical}), 60
    ).cells()
    slope, offset = np.polyfit(cells["position"][:, 2], cells["c"], 1)
    assert -offset / slope == pytest.approx(21 - inset, abs=0.3)
    assert (2 - offset) / slope == pytest.approx(inset, abs=0.3)


def test_walls_and_cells_let_nothing_through():
    for barrier in (
        {"walls": [{"shape": "box", "min": [20, 0], "max": [21, 20]}]},
        {
            "types": {"a": {"frozen": True}},
            "cells": [{"shape": "box", "type": "a", "min": [20, 0], "max": [21, 20]}],
        },
    ):
        source = {"shape": "box", "min": [0, 0], "max": [20, 20], "concentration": 1.0}
        model = box(
            [40, 20], fluid={"particle_volume": 16}, chemicals={"c": {"diffusivity": 1, "sources": [source]}}
        )
        field = simulate({**model, **barrier}, 50).frame().field("c")
        assert (field[:20] == 1).all()
        assert (field[20:] == 0).all()


@pytest.mark.parametrize("diffusivity", [0, 0.1, 30])
def test_decay_and_held_values_ignore_the_substeps(diffusivity):
    chemicals = {
        "fading": {"diffusivity": diffusivity, "initial": 2, "decay": 0.05},
        "held": {
            "diffusivity": diffusivity,
            "decay": 0.05,
            "sources": [{"shape": "point", "at": [9, 9], "concentration": 3, "hold": True}],
        },
    }
    frame = simulate(box([24, 24], fluid={"particle_volume": 16}, chemicals=chemicals), 20).frame()
    np.testing.assert_allclose(frame.cells["fading"], 2 * math.exp(-1), rtol=1e-13)
    assert frame.field("held")[9, 9] == 3


def test_sources_act_when_and_where_they_say():
    band = {"shape": "box", "min": [0, 0], "max": [8, 16], "concentration": 1.0}
    schedules = {
        "once": ({"start": 3}, [3]),
        "pulsed": ({"start": 1, "every": 3, "stop": 7}, [1, 4, 7]),
        "held": ({"hold": True, "stop": 2}, [0, 1, 2]),
        "moving": ({"hold": True, "start": 2, "velocity": [5, 0]}, range(2, 12)),
    }
    chemicals = {
        name: {"diffusivity": 0, "decay": 1, "sources": [band | keys]}
        for name, (keys, _) in schedules.items()
    }
    simulation = simulate(box([32, 16], True, fluid={"particle_volume": 16}, chemicals=chemicals))
    for step in range(12):
        cells = simulation.cells()
        for name, (_, steps) in schedules.items():
            inside = (cells["position"][:, 0] - (5 * (step - 2) if name == "moving" else 0)) % 32 < 8
            np.testing.assert_array_equal(
                cells[name] == 1, inside & (step in steps), err_msg=f"{name} at {step}"
            )
        simulation.advance()


def test_the_ledger_closes_with_everything_on():
    frame = simulate(everything([40, 14, 14], [True, False, True]), 60).frame()
    used = set()
    for name, entries in frame.ledger.items():
        total = entries.pop("total")
        assert total == pytest.approx(27 * frame.cells[name].sum(), rel=1e-13)
        assert math.fsum(entries.values()) == pytest.approx(total, rel=1e-13)
        used |= {entry for entry, amount in entries.items() if amount}
    assert used == set(entries) - {"inflow", "outflow"}


def test_secretion_and_uptake_follow_the_wetted_area():
    types = {"a": {"frozen": True, "secretion": {"out": 0.02}, "uptake": {"in": 1e-4}}}
    chemicals = {"out": {"diffusivity": 1}, "in": {"diffusivity": 1, "initial": 3}}
    model = box([24] * 3, fluid=FLUID, types=types, chemicals=chemicals, cells=[sphere("a", [12] * 3, 7)])
    frame, area = simulate(model, 10).frame(), 4 * np.pi * 7**2
    assert frame.ledger["out"]["secretion"] == pytest.approx(0.02 * area * 10, rel=0.08)
    assert frame.ledger["in"]["uptake"] == pytest.approx(-1e-4 * 3 * area * 10, rel=0.08)
    assert not frame.field("in")[frame.ids == 1].any()


@pytest.mark.parametrize(("sensitivity", "least", "most"), [(150, 10, 40), (0, -3, 3), (-150, -40, -10)])
def test_a_cell_follows_a_gradient_as_its_sensitivity_says(sensitivity, least, most):
    model = box(
        [100, 50],
        fluid={"particle_volume": 16},
        types={"a": {"chemotaxis": {"c": sensitivity}}},
        cells=[sphere("a", [50, 25], 6)],
        chemicals={"c": {"diffusivity": 20, "boundary": {"x_min": 0, "x_max": 1}, "initial": 0.5}},
    )
    assert least < simulate(model, 600).cells()["position"][0, 0] - 50 < most


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(-1e300, 1e300)))
def test_ledger_sums_are_exact(values):
    assert Fraction(exact_sum(np.array(values)), 2**UNIT_BITS) == sum(map(Fraction, values))
