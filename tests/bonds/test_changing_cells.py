"""Links and bonds join only living cells of the right types, whatever befalls the cells."""

from collections import Counter

import numpy as np
import pytest

import distcpm
from tests.models import box, simulate

LINK = {"between": ["A", "B"], "lambda_distance": 2, "target_distance": 7, "max_per_cell": 3}
BOND = {"between": ["A", "B"], "on_rate": 0.05, "stiffness": 0.5, "max_per_cell": 4}
GRID = [{"shape": "grid", "edge": 6, "types": ["A", "B"]}]


def restless(**tables):
    life = {"death_rate": 0.004, "division_rate": 0.004}
    types = {"A": {"becomes": {"B": 0.05, "C": 0.01}, **life}, "B": {"becomes": {"A": 0.05}, **life}}
    types["C"] = {"becomes": {"A": 0.1}}
    return box([36, 24], **{"temperature": 4, "types": types, "cells": GRID, **tables})


def types_of(simulation):
    cells = simulation.cells()
    return dict(zip(cells["id"].tolist(), cells["type"].tolist(), strict=True))


def pairs_of(simulation):
    return set(zip(*(ids.tolist() for ids in simulation.links().values()), strict=True))


def meddle(simulation, rng):
    cells = simulation.cells()
    cell = cells["id"][(cells["volume"] * (cells["type"] != "fluid")).argmax()]
    [
        lambda: simulation.set_cells(cell, type=str(rng.choice(["A", "B", "C"]))),
        lambda: simulation.divide(cell),
        lambda: simulation.remove(cell),
    ][rng.integers(3)]()


@pytest.mark.parametrize("seed", range(4))
def test_links_join_only_cells_that_have_kept_the_right_types(seed):
    simulation = simulate(restless(seed=seed, links=[{**LINK, "max_distance": 8}]))
    rng, seen = np.random.default_rng(seed), set()
    for step in range(120):
        before = types_of(simulation)
        simulation.advance(1)
        if step % 20 == 19:
            meddle(simulation, rng)
        now, pairs, cells = types_of(simulation), pairs_of(simulation), simulation.cells()
        places = dict(zip(cells["id"], cells["position"], strict=True))
        for one, other in pairs:
            assert {now[one], now[other]} == {"A", "B"}
            assert (now[one], now[other]) == (before[one], before[other])
            assert np.linalg.norm(places[one] - places[other]) <= 8 + 1e-4
        counts = Counter(cell for pair in pairs for cell in pair)
        assert cells["links"].tolist() == [counts[cell] for cell in cells["id"]]
        assert cells["links"].max() <= 3
        seen |= pairs
    assert len(seen) > 20


def test_no_link_is_left_once_all_cells_have_one_type():
    types = {"A": {"becomes": {"B": 0.02}}, "B": {}}
    simulation = simulate(box([36, 36], seed=11, temperature=4, types=types, cells=GRID, links=[LINK]), 500)
    assert set(types_of(simulation).values()) == {"B"}
    assert not pairs_of(simulation) and not simulation.cells()["links"].any()


def test_a_checkpoint_loses_the_links_that_its_types_forbid(tmp_path):
    simulation = simulate(box([36, 24], types={"A": {}, "B": {}}, cells=GRID, links=[LINK], steps=10), 10)
    right, keeper = pairs_of(simulation), simulation._stepper.links
    wrong = keeper.links[:1].copy()
    wrong["ends"] = [cell for cell, name in types_of(simulation).items() if name == "B"][:2]
    wrong["kinds"] = simulation._stepper.domain.kinds.names.index("B")
    keeper.links = np.append(keeper.links, wrong)
    simulation.run(tmp_path / "run")
    resumed = distcpm.Simulation.resume(tmp_path / "run")
    assert pairs_of(resumed) == right and resumed.cells()["links"].sum() == 2 * len(right) > 0


def in_a_stream():
    """Bonds are renewed only every 10 MCS here, and the cells are washed out."""
    cells = [
        {
            "shape": "box",
            "type": "AB"[(x + y) % 2],
            "min": [4 + 6 * x, 6 + 6 * y],
            "max": [10 + 6 * x, 12 + 6 * y],
        }
        for x in range(5)
        for y in range(2)
    ]
    openings = [{"edge": "x_min", "speed": 0.05}, {"edge": "x_max", "pressure": 0}]
    return restless(cells=cells, fluid={"particle_volume": 16}, openings=openings, bonds=[BOND])


@pytest.mark.parametrize("model", [restless(bonds=[BOND]), in_a_stream()], ids=["tissue", "stream"])
def test_bonds_end_in_the_step_in_which_a_cell_ends_or_changes_type(model):
    simulation, rng, most = simulate(model), np.random.default_rng(1), 0
    for step in range(150):
        before = types_of(simulation)
        simulation.advance(1)
        if step % 50 == 24:
            meddle(simulation, rng)
        cells = simulation.cells()
        bonds, is_new = (
            cells["bonds"],
            [before.get(cell) != name for cell, name in types_of(simulation).items()],
        )
        assert bonds[cells["type"] == "A"].sum() == bonds[cells["type"] == "B"].sum()
        assert not bonds[(cells["type"] == "C") | is_new].any()
        table = simulation._stepper.domain.bodies.table
        assert not table["bond_force"][(table["bonds"] == 0) & (table["id"] > 0)].any()
        most = max(most, bonds.sum())
    assert most >= 8


@pytest.mark.parametrize("tables", [{"links": [LINK]}, {"bonds": [BOND]}], ids=["links", "bonds"])
def test_a_resumed_run_has_the_same_links_and_bonds(tables, tmp_path):
    simulation = simulate(restless(steps=33, **tables))
    simulation.run(tmp_path / "run")
    resumed = distcpm.Simulation.resume(tmp_path / "run")
    for _ in range(2):
        np.testing.assert_equal(dict(resumed.cells()), dict(simulation.cells()))
        assert resumed.cells()[next(iter(tables))].any()
        simulation.advance(20)
        resumed.advance(20)
