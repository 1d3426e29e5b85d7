import numpy as np
import pytest
from scipy.integrate import solve_ivp

import distcpm
from tests import brute_force
from tests.models import box, simulate, sphere

CONTACT = {"a": {"medium": 1, "a": 1}}


def lone(steps=0, chemicals=None, **cell):
    model = box(
        [40, 40], temperature=2, types={"a": cell, "b": {}}, contact=CONTACT | {"b": {"medium": 1, "b": 1}}
    )
    return simulate(model | {"cells": [sphere("a", [20, 20], 5)], "chemicals": chemicals or {}}, steps)


def sheet(types, edge=4, **tables):
    return box(
        [80, 80],
        True,
        temperature=2,
        types=types,
        cells=[{"shape": "grid", "edge": edge, "type": "a"}],
        **tables,
    )


@pytest.mark.parametrize(("pace", "stiffness", "steps"), [(0.05, 1, 1000), (1, 1, 40), (0.1, 300, 40)])
def test_variables_follow_scipy(pace, stiffness, steps):
    rates = {"u": f"{pace} * v", "v": f"{pace * stiffness} * ((1 - u^2) * v - u + 0.5 * sin({pace} * t))"}
    cells = lone(
        steps, variables={name: {"initial": 0.5, "rate": rate} for name, rate in rates.items()}
    ).cells()

    def change(t, y):
        return pace * y[1], pace * stiffness * ((1 - y[0] ** 2) * y[1] - y[0] + 0.5 * np.sin(pace * t))

    exact = solve_ivp(change, (0, steps), [0.5, 0.5], method="Radau", rtol=1e-9, atol=1e-11).y[:, -1]
    assert [cells["u"][0], cells["v"][0]] == pytest.approx(exact, abs=5e-3)


def test_a_switch_that_flickers_holds_its_variable():
    assert lone(30, variables={"u": {"rate": "if(u < 1, 0.3, -0.3)"}}).cells()["u"][0] == pytest.approx(
        1, abs=0.31
    )


@pytest.mark.parametrize("fluid", [None, {"particle_volume": 16}])
def test_rules_read_what_a_brute_force_count_gives(fluid):
    readings = [
        "volume",
        "surface",
        "age",
        "x",
        "y",
        "neighbours",
        "neighbours(b)",
        "contact(b)",
        "contact(medium)",
        "contact(wall)",
        "mean(tag)",
        "c",
    ]
    variables = {
        "tag": {"initial": "random"},
        **{f"sum{n}": {"rate": name} for n, name in enumerate(readings)},
    }
    types = {"a": {"variables": variables}, "b": {"frozen": True, "variables": {"tag": 3}}}
    cells = [{"shape": "grid", "edge": 5, "types": ["a", "a", "b"], "min": [-5, 0], "max": [25, 22]}]
    model = box(
        [40, 32],
        [True, False],
        temperature=3,
        fluid=fluid,
        types=types,
        cells=cells,
        walls=[{"shape": "box", "max": [40, 2]}],
    )
    simulation = simulate(model | {"chemicals": {"c": {"diffusivity": 0, "initial": "1 + y"}}}, 6)
    before = simulation.cells()
    simulation.advance()
    frame = simulation.frame()
    table, kinds = (
        frame.cells,
        dict(zip(frame.cells["id"].tolist(), frame.cells["type"], strict=True)) | {0: "fluid", -1: "wall"},
    )
    tags, faces = (
        dict(zip(table["id"].tolist(), table["tag"], strict=True)),
        brute_force.contacts(frame.ids, [True, False]),
    )
    for row in np.flatnonzero(table["type"] == "a"):
        own = table["id"][row]
        touched = {sum(pair) - own: count for pair, count in faces.items() if own in pair}
        beside = [other for other in touched if kinds[other] in "ab"]
        by_kind = [
            sum(count for other, count in touched.items() if kinds[other] == kind)
            for kind in ("b", "fluid", "wall")
        ]
        expected = [
            table["volume"][row],
            table["surface"][row],
            6.5,
            *table["position"][row] % [40, 32],
            len(beside),
        ]
        expected += [
            sum(kinds[other] == "b" for other in beside),
            *by_kind,
            np.mean([tags[other] for other in beside]),
            table["sensed_c"][row],
        ]
        assert [
            table[f"sum{n}"][row] - before[f"sum{n}"][row] for n in range(len(readings))
        ] == pytest.approx(expected)
        if not fluid:
            assert (
                table["sensed_c"][row]
                == pytest.approx(table["c"][row])
                == pytest.approx(1 + table["position"][row, 1])
            )
    found = simulation.contacts()
    pairs = zip(found["first"].tolist(), found["second"].tolist(), strict=True)
    assert dict(zip(pairs, found["faces"], strict=True)) == {
        pair: n for pair, n in faces.items() if all(kinds[each] in "ab" for each in pair)
    }


def test_an_impermeable_cell_senses_the_fluid_and_holds_nothing():
    model = box(
        [40, 40],
        fluid={"particle_volume": 16},
        types={"a": {"growth_rate": "0.1 * c"}},
        cells=[sphere("a", [20, 20], 5)],
    )
    cells = simulate(model | {"chemicals": {"c": {"diffusivity": 1, "initial": 2}}}, 20).cells()
    assert (cells["c"][0], cells["sensed_c"][0], cells["target_volume"][0]) == pytest.approx(
        (0, 2, 84), rel=0.01
    )


def test_targets_forces_and_secretion_follow_their_rules():
    cell = {
        "target_volume": "80 + t / 5",
        "force": ["if(t < 100, 1, -1)", 0],
        "secretion": {"c": "0.1 * (t < 10)"},
        "lambda_volume": "3",
    }
    simulation = lone(100, {"c": {"diffusivity": 0.1}}, **cell)
    halfway = simulation.frame()
    simulation.advance(100)
    frame = simulation.frame()
    assert frame.cells["target_volume"][0] == 120 and frame.cells["volume"][0] == pytest.approx(120, abs=4)
    assert halfway.cells["position"][0, 0] > max(22, frame.cells["position"][0, 0] + 2)
    assert (
        frame.ledger["c"]["secretion"]
        == halfway.ledger["c"]["secretion"]
        == pytest.approx(2 * np.pi * 5, rel=0.15)
    )


def test_types_change_at_their_chances_and_keep_or_begin_their_variables():
    types = {
        "a": {"becomes": {"b": 0.02, "c": "0.04 * (age > 0)"}, "variables": {"kept": {"rate": 1}}},
        "b": {"variables": {"kept": 99, "fresh": 7}, "target_volume": 15},
        "c": {"frozen": True},
    }
    frame = simulate(sheet(types, contact=CONTACT), 20).frame()
    cells, share = frame.cells, 1 - 0.94**20
    assert [np.mean(cells["type"] == name) for name in "bc"] == pytest.approx(
        [share / 3, 2 * share / 3], abs=0.07
    )
    changed = cells["type"] == "b"
    assert set(cells["fresh"][changed]) == {7} and set(cells["target_volume"][changed]) == {15}
    assert cells["kept"][changed].min() == 1 and cells["kept"][changed].max() <= 20
    np.testing.assert_array_equal(
        np.array(frame.type_names)[frame.types], cells["type"][np.searchsorted(cells["id"], frame.ids)]
    )


@pytest.mark.parametrize(
    ("keys", "axis"),
    [
        ({}, 0),
        ({"division_rule": "shortest"}, 1),
        ({"division_axis": [0, "y - 3"]}, 1),
        ({"division_rule": "random", "division_axis": [1, 0]}, 0),
    ],
)
def test_a_cell_divides_when_and_how_it_is_told(keys, axis):
    cell = {
        "division_rate": "clock >= 3",
        "daughters": ["a", "b"],
        "variables": {"clock": {"rate": 1}},
        **keys,
    }
    model = box(
        [40, 40],
        types={"a": cell, "b": {}},
        contact=CONTACT,
        cells=[{"shape": "box", "type": "a", "min": [8, 15], "max": [32, 25]}],
    )
    simulation = simulate(model, 2)
    assert len(simulation.cells()["id"]) == 1
    simulation.advance()
    cells = simulation.cells()
    assert (
        cells["type"].tolist() == ["a", "b"] and cells["clock"].tolist() == [3, 3] and not cells["age"].any()
    )
    gap = np.diff(cells["position"], axis=0)[0]
    assert gap[axis] > 4 > 4 * abs(gap[1 - axis])


def test_random_axes_favour_no_direction():
    cells = simulate(sheet({"a": {"division_rate": 1, "division_rule": "random"}}, edge=5), 1).cells()
    gaps = cells["position"][1::2] - cells["position"][::2]
    assert np.abs(gaps.mean(axis=0)).max() < 0.4 and gaps[:, 0].std() == pytest.approx(
        gaps[:, 1].std(), rel=0.2
    )


def test_a_frozen_cell_does_not_divide_but_dies_by_rule():
    simulation = lone(5, frozen=True, division_volume=10, death_rate="age > 5")
    assert simulation.cells()["id"].tolist() == [1]
    simulation.advance()
    assert not simulation.frame().ids.any()


@pytest.mark.filterwarnings("ignore:By step")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tables", [{}, {"potts": {"connected": False}}, {"fluid": {"particle_volume": 16}}])
def test_a_cell_that_shrinks_to_nothing_is_gone(tables):
    model = box(
        [40, 40],
        types={"a": {"target_volume": 0, "secretion": {"c": 0.01}}},
        cells=[sphere("a", [20, 20], 6)],
        **tables,
    )
    simulation = simulate(model | {"chemicals": {"c": {"diffusivity": 0.2}}}, 200)
    before = simulation.frame()
    simulation.advance(100)
    assert (
        "a" not in before.cells["type"]
        and simulation.frame().ledger["c"]["secretion"] == before.ledger["c"]["secretion"]
    )


def test_two_layers_may_take_a_cells_last_sites_at_once(tmp_path):
    labels = np.zeros((48, 60), np.int32)
    labels[::2, 10] = labels[::2, 16] = 1 + np.arange(24)
    np.save(tmp_path / "pairs.npy", labels)
    model = box(
        [48, 60],
        potts={"connected": False},
        types={"a": {"target_volume": 0}},
        cells=[{"file": str(tmp_path / "pairs.npy"), "type": "a"}],
    )
    frame = simulate(model, 20).frame()
    assert not frame.ids.any() and not len(frame.cells["id"])


def test_a_foam_coarsens_by_von_neumanns_law():
    model = box(
        [300, 300],
        True,
        temperature=2,
        types={"a": {"lambda_volume": 0}},
        contact={"a": {"a": 1}},
        potts={"contact_order": 4},
    )
    simulation, sides, changes = (
        simulate(model | {"cells": [{"shape": "grid", "edge": 5, "type": "a"}]}, 500),
        [],
        [],
    )
    for _ in range(40):
        before, found = simulation.cells(), simulation.contacts()
        simulation.advance(15)
        after = simulation.cells()
        _, was, now = np.intersect1d(before["id"], after["id"], return_indices=True)
        sides.append(np.bincount(np.append(found["first"], found["second"]))[before["id"][was]])
        changes.append(after["volume"][now] - before["volume"][was])
    sides, changes = np.concatenate(sides), np.concatenate(changes)
    means = [changes[sides == n].mean() for n in range(4, 9)]
    slope, offset = np.polyfit(range(4, 9), means, 1)
    assert -offset / slope == pytest.approx(6, abs=0.15) and np.corrcoef(range(4, 9), means)[0, 1] > 0.99
    assert len(after["id"]) < 3600 / 4 and after["volume"].min() > 0


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ({"growth_rate": "volme / 100"}, 'types.a.growth_rate.*Did you mean "volume"'),
        ({"death_rate": "contact(c)"}, "contact.. cannot take"),
        ({"force": ["shear_stress", 0]}, r"force\[0\].*neither"),
        ({"becomes": {"bb": 0.1}}, "unknown type"),
        ({"becomes": {"b": 2}}, "at most 1"),
        ({"variables": {"volume": 1}}, "choose another"),
        ({"variables": {"u": {"initial": "u"}}}, "variables.u.initial"),
        ({"target_volume": "t", "growth_rate": 1}, "no effect"),
    ],
)
def test_refusals(cell, words):
    with pytest.raises(distcpm.InputError, match=words):
        lone(**cell)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ({"growth_rate": "sqrt(6.5 - t)"}, "types.a.growth_rate gives NaN"),
        ({"variables": {"u": {"rate": "log(6.5 - t)"}}}, "types.a.variables.u.rate gives"),
        ({"target_volume": "65 - 10 * t"}, "types.a.target_volume gives -5"),
    ],
)
def test_a_rule_that_fails_stops_the_run_and_spares_the_checkpoint(cell, words, tmp_path):
    model = lone(**cell).model.model_dump() | {"output": {"checkpoint_every": 5}}
    with pytest.raises(distcpm.RunError, match=f"At step 7, the rule {words}.* cell 1"):
        simulate(model).run(tmp_path)
    assert distcpm.Simulation.resume(tmp_path).step == 5


def test_lateral_inhibition_spaces_the_senders():
    simulation = distcpm.Simulation("delta_notch")
    simulation.advance(1000)
    cells, found = simulation.cells(), simulation.contacts()
    senders = cells["id"][cells["type"] == "sender"]
    assert 0.2 < len(senders) / len(cells["id"]) < 0.4
    assert (np.isin(found["first"], senders) & np.isin(found["second"], senders)).mean() < 0.01
