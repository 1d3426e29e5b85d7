"""Each warning fires on the trouble that it names, and not on a sound model."""

import warnings

import numpy as np
import pytest

import distcpm
from distcpm.fluid.drive import TALLIES
from distcpm.resolve import advice, resolve
from tests.models import box, simulate, sphere

OUTLET = {"edge": "x_max", "pressure": 0}


def advice_on(model):
    return " ".join(advice(resolve(distcpm.load_model(model))))


def warnings_of(model, steps):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulate(model, steps)
    return " ".join(str(each.message) for each in caught)


def test_a_bond_of_a_type_that_cells_only_become_is_judged():
    types = {"resting": {"becomes": {"primed": 0.1}}, "primed": {"becomes": {"sticky": 0.1}}, "sticky": {}}
    model = box([40, 30], types=types, cells=[sphere("resting", [20, 8], 5)], fluid={"particle_volume": 16})
    bond = {"between": ["sticky", "y_min"], "on_rate": 1}
    assert "so stiff a bond" in advice_on(model | {"bonds": [bond | {"stiffness": 5000}]})
    assert "so stiff a bond" not in advice_on(model | {"bonds": [bond | {"stiffness": 1}]})


def test_a_frozen_type_without_cells_holds_no_fluid():
    model = box([40, 30], True, types={"post": {"frozen": True}}, fluid={"force": [0.1, 0]})
    assert "no wall or closed edge" in advice_on(model)
    assert "no wall or closed edge" not in advice_on(model | {"cells": [sphere("post", [20, 15], 5)]})


def test_a_flow_through_openings_may_stick_at_zero_temperature():
    model = box([40, 30], fluid={}, openings=[{"edge": "x_min", "speed": 0.01}, OUTLET])
    assert "may stick" in advice_on(model | {"temperature": 0}) and "may stick" not in advice_on(model)


def channel(speed, **tables):
    openings = [{"edge": "x_min", "speed": speed}, OUTLET]
    return box([80, 30], fluid={"particle_volume": 16}, openings=openings, **tables)


def test_a_pulsing_flow_that_never_settles_is_judged():
    assert "left behind by the changing flow" in warnings_of(channel("0.5 * sin(t / 40)"), 400)
    assert not warnings_of(channel("0.06 * sin(t / 40)"), 400)


def test_velocities_that_are_not_numbers_are_no_match_for_the_flow():
    health = simulate(channel(0.05))._stepper.flow._health
    tallies = np.zeros((2, TALLIES))
    tallies[0] = np.nan, 1, 0.01, 0
    with pytest.warns(distcpm.ModelWarning, match="particles move at nan"):
        for step in range(101, 301):
            health.compare_with_flow(step, tallies)


def test_an_inlet_that_cannot_keep_up_says_so():
    assert "less fluid than its flow asks for" in warnings_of(channel(1.0), 100)


def test_an_inlet_that_a_cell_covers_says_so():
    cell = {"shape": "box", "type": "plug", "min": [0, 0], "max": [14, 30]}
    bond = {"between": ["plug", "y_min"], "on_rate": 1, "stiffness": 20}
    model = channel(
        0.05, types={"plug": {}}, cells=[cell], bonds=[bond, bond | {"between": ["plug", "y_max"]}]
    )
    assert "less fluid than its flow asks for" in warnings_of(model, 200)
