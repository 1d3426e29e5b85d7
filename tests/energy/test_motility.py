"""Act, persistence, length, links, chemotaxis for each copy, and the rules by type."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import distcpm
from distcpm.engine.copies import is_allowed
from tests import brute_force
from tests.energy.motility_by_hand import ByHand
from tests.models import box, motile, simulate, sphere


def unlike_pair(ids, periodic, random, near=None):
    """Half of them on a face of the lattice, or else beside the last."""
    shape = np.array(ids.shape)
    while True:
        site = random.integers(shape)
        site[random.integers(len(shape))] *= random.integers(2)
        if near is not None and random.random() < 0.9:
            site = (near + random.integers(-1, 2, len(shape))) % shape
        source = site + random.choice(brute_force.steps(len(shape), 2))
        source = np.where(periodic, source % shape, source)
        if (source < 0).any() or (source >= shape).any() or np.count_nonzero(ids == ids[tuple(site)]) <= 2:
            continue
        if ids[tuple(site)] != ids[tuple(source)]:
            return tuple(site), tuple(source)


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(
    dim=st.sampled_from([2, 3]),
    periodic=st.lists(st.booleans(), min_size=3, max_size=3),
    counts=st.sampled_from(["either", "gainer", "both"]),
    seed=st.integers(0, 1000),
)
def test_each_term_is_its_definition(dim, periodic, counts, seed):
    model = motile([16, 17, 14][:dim], periodic[:dim], seed=seed, chemotaxis_counts=counts)
    model["potts"] |= {"attempts_per_site": 0}
    by_hand, random, site = ByHand(simulate(model)), np.random.default_rng(seed), None
    for turn in range(60):
        site, source = unlike_pair(
            by_hand.simulation.frame().ids, periodic[:dim], random, site if turn % 15 else None
        )
        found = by_hand.simulation.energy_change(site, source)
        for term, choices in by_hand.changes(site, source).items():
            assert any(found[term] == pytest.approx(each, abs=1e-5) for each in choices), (
                term,
                found,
                choices,
            )
        by_hand.copy(site, source)
        if turn % 10 == 9:
            by_hand.advance()
    assert by_hand.links


@pytest.mark.parametrize("dim", [2, 3])
def test_activity_counts_where_it_has_spread(dim):
    """The geometric mean is 0 until a whole patch is new, which random copies seldom bring about."""
    cell = {"shape": "box", "type": "a", "min": [1, 0, 0][:dim], "max": [5, 4, 3][:dim]}
    model = motile([16, 17, 14][:dim], [True] * dim, cells=[cell])
    model["potts"] |= {"attempts_per_site": 0}
    by_hand, seen = ByHand(simulate(model)), []
    for x in (0, 15, 14, 13):
        for across in np.ndindex(*cell["max"][1:]):
            copy = (x, *across), ((x + 1) % 16, *across)
            expected = by_hand.changes(*copy)["act"][0]
            seen.append(by_hand.simulation.energy_change(*copy)["act"])
            assert seen[-1] == pytest.approx(expected)
            by_hand.copy(*copy)
        by_hand.advance()
    assert min(seen) < -20
    retraction = (13, 1, 1)[:dim], (12, 1, 1)[:dim]
    expected = by_hand.changes(*retraction)["act"][0]
    assert by_hand.simulation.energy_change(*retraction)["act"] == pytest.approx(expected)
    assert expected > 20


@pytest.mark.parametrize("shape", [[40, 20], [24, 16, 14]])
def test_links_keep_to_their_limits_and_cells_stay_whole(shape):
    simulation, seen = simulate(motile(shape, True)), []
    for _ in range(12):
        simulation.advance(5)
        by_hand = ByHand(simulation)
        by_hand.frame, pairs = simulation.frame(), list(zip(*simulation.links().values(), strict=True))
        seen.append(set(pairs))
        ends = Counter(cell for pair in pairs for cell in pair)
        assert (
            dict(zip(*(by_hand.frame.cells[name] for name in ("id", "links")), strict=True))
            == dict.fromkeys(by_hand.frame.cells["id"], 0) | ends
        )
        assert max(count for cell, count in ends.items() if by_hand.name_of(cell) == "a") <= 3
        by_rule = Counter((cell, by_hand.rule_for(*pair).max_per_cell) for pair in pairs for cell in pair)
        assert all(count <= most for (_, most), count in by_rule.items())
        for pair in seen[-1] & set(seen[-2] if seen[1:] else ()):
            way = by_hand.nearest(np.subtract(*(by_hand.row("position", cell) for cell in pair)))
            assert np.linalg.norm(way) <= (by_hand.rule_for(*pair).max_distance or np.inf)
    assert seen[0] - seen[-1] and seen[-1] - seen[0]
    whole = np.isin(by_hand.frame.ids, by_hand.frame.cells["id"][by_hand.frame.cells["type"] != "c"])
    assert brute_force.pieces(by_hand.frame.ids * whole, [True] * len(shape)) == len(
        np.unique(by_hand.frame.ids[whole])
    )
    gone = pairs[0][0]
    simulation.remove([gone])
    assert gone not in np.concatenate(list(simulation.links().values()))


@pytest.mark.parametrize("rule", ["block", "ring"])
def test_connectivity_by_type_is_a_flood_fill(rule, tmp_path):
    ids, random = np.zeros((200, 5), int), np.random.default_rng(0)
    for block in range(40):
        ids[5 * block + 1 : 5 * block + 4, 1:4] = (random.random((3, 3)) < block / 40) * (block + 1)
        ids[5 * block + 2, 2], ids[5 * block + 1, 2 - block % 2] = block + 1, 0
    np.save(tmp_path / "ids.npy", ids)
    model = box(
        [200, 5], types={"a": {"connected": rule}}, cells=[{"file": str(tmp_path / "ids.npy"), "type": "a"}]
    )
    stepper, outcomes = simulate(model)._stepper, set()
    for block in range(40):
        around = ids[5 * block + 1 : 5 * block + 4, 1:4] > 0
        around[1, 1] = False
        pieces, has_a_face = ndimage.label(around)[1], not around[[0, 1, 1, 2], [1, 0, 2, 1]].all()
        expected = pieces <= 1 if rule == "block" else pieces == 1 and has_a_face
        assert is_allowed(stepper, (5 * block + 2, 2), (5 * block + 1, 2 - block % 2)) == expected
        outcomes.add(expected)
    assert outcomes == {True, False}


@pytest.mark.parametrize(("rule", "between"), [("min", 2), ("max", 10), ("mean", 6)])
def test_a_copy_has_the_temperature_of_its_cells(rule, between):
    """With only the offset, the share of copies that succeed is exp(offset / T)."""

    def temperature_of(first, second):
        stripes = [
            {"shape": "box", "type": name, "min": [x + 4 * number, 0], "max": [x + 4 * number + 4, 400]}
            for x in range(0, 400, 8)
            for number, name in enumerate((first, second))
            if name
        ]
        types = {
            name: {"lambda_volume": 0, "temperature": own} for name, own in (("a", 2), ("b", 10), ("c", None))
        }
        model = box(
            [400, 400], temperature=4, temperature_rule=rule, energy_offset=-3, types=types, cells=stripes
        )
        simulation = simulate(model | {"potts": {"attempts_per_site": 0.1, "connected": False}})
        before = simulation.frame().ids
        simulation.advance()
        return -3 / np.log((simulation.frame().ids != before).sum() / (2 * 99 * 400 * 0.1 / 4))

    assert [temperature_of("a", None), temperature_of("c", None)] == pytest.approx([2, 4], rel=0.1)
    assert temperature_of("a", "b") == pytest.approx(between, rel=0.2)


def in_fluid(keys, steps, seed=1):
    """The path of a cell among particles, and its last frame."""
    types = {
        "a": {
            "lambda_act": 1e-9,
            "max_act": 1,
            "lambda_persistence": 1e-9,
            "lambda_length": 1e-9,
            "target_length": 1,
            "lambda_surface": 0.02,
        }
        | keys
    }
    model = box(
        [70, 60],
        True,
        seed=seed,
        fluid={"particle_volume": 16},
        types=types,
        cells=[sphere("a", [30, 30], 6)],
    )
    simulation, path = simulate(model), []
    for _ in range(steps // 50):
        simulation.advance(50)
        cells = simulation.cells()
        path.append(cells["position"][cells["type"] == "a"][0])
    brute_force.assert_consistent(simulation.frame())
    return np.array(path), simulation.frame()


def speed(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).mean() / 50


def test_a_cell_crawls_through_the_particle_fluid():
    assert speed(in_fluid({"lambda_act": 25, "max_act": 40}, 1500)[0]) > 4 * speed(in_fluid({}, 1500)[0])


def test_a_persistent_cell_keeps_its_heading_through_the_particle_fluid():
    path, frame = in_fluid({"lambda_persistence": 12, "persistence": 1}, 1000)
    gone = path[-1] - path[0]
    assert np.linalg.norm(gone) > 20
    assert gone @ frame.cells["heading"][frame.cells["type"] == "a"][0] > 0.9 * np.linalg.norm(gone)


def test_a_cell_takes_its_length_in_the_particle_fluid():
    _, frame = in_fluid({"lambda_length": 2, "target_length": 24, "lambda_surface": 1e-9}, 1000)
    spread = np.cov(np.argwhere(frame.ids == 1).T, bias=True)
    assert 4 * np.sqrt(np.linalg.eigvalsh(spread)[-1]) == pytest.approx(24, rel=0.08)


def test_a_heading_turns_towards_the_path():
    types = {"a": {"lambda_persistence": 4, "persistence": 0.7, "persistence_steps": 4}}
    model = motile([30, 30], True)
    model["types"]["b"] |= types["a"]
    simulation, places, headings = simulate(model | {"cells": [sphere("b", [1, 1], 2.3)]}), [], []
    for _ in range(40):
        places.append(simulation.cells()["position"][0])
        headings.append(simulation.cells()["heading"][0])
        simulation.advance()
    np.testing.assert_array_equal(headings[0], headings[2])
    for step in range(3, 40):
        gone = places[step] - places[step - 3]
        expected = 0.7 * headings[step - 1] + 0.3 * gone / np.linalg.norm(gone)
        np.testing.assert_allclose(headings[step], expected / np.linalg.norm(expected), atol=1e-3)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"types.a.max_act": 0}, "needs a max_act"),
        ({"types.a.target_length": None}, "needs a target_length"),
        ({"types.a.target_width": 2}, "is for 3D"),
        ({"types.a.copy_chemotaxis.w": 1}, "unknown chemical"),
        ({"types.a.copy_chemotaxis.u.log_scaled": 1}, "excludes saturation"),
        ({"types.b.copy_chemotaxis.u.towards": ["z"]}, "unknown type"),
        ({"links[1].between": ["b", "a"]}, "earlier entry"),
        ({"links[1].between": ["b", "wall"]}, "unknown type"),
        ({"chemicals.v.euler.steps": 1}, "unstable"),
        ({"chemicals.v.euler.decay.z": 1}, "unknown type"),
        ({"fluid": {"particle_volume": 9}, "chemicals.v.euler": None, "chemicals.v.periodic": None}, "fluid"),
    ],
)
def test_mistakes_are_named(change, complaint):
    with pytest.raises(distcpm.InputError, match=complaint):
        distcpm.load_model(motile([30, 30], True), change)


def test_a_scripts_edits_show_in_the_counts_of_links_at_once():
    simulation = simulate(motile([40, 20], True), 10)
    for edit in (simulation.remove, simulation.divide, lambda cell: simulation.set_cells(cell, type="c")):
        before = simulation.cells()
        edit(before["id"][before["links"].argmax()])
        after = simulation.cells()["links"].sum()
        assert after == before["links"].sum() - 2 * before["links"].max() < before["links"].sum()
