import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distcpm
from distcpm.engine import stepper
from distcpm.potts.bodies import Bodies
from distcpm.potts.columns import BODY, Column
from tests.brute_force import assert_same_frames
from tests.models import box, simulate, sphere

CELLS = box(
    [40, 20], temperature=5, types={"a": {}}, cells=[sphere("a", [12, 10], 4), sphere("a", [28, 10], 5)]
)
SHAPES = st.sampled_from([(), (2,), (3,), (2, 5)])
IN_A_ROW = st.fixed_dictionaries(
    {"dtype": st.sampled_from(["i1", "i4", "f4", "f8"]), "shape": SHAPES, "hot": st.booleans()}
)
APART = st.fixed_dictionaries({"dtype": st.just("f8"), "shape": SHAPES, "apart": st.just(True)})


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(IN_A_ROW | APART, max_size=8), st.integers(0, 8))
def test_any_columns_survive_a_new_layout_and_a_journey_in_parcels(descriptions, at_first):
    columns = [Column(f"c{number}", **description) for number, description in enumerate(descriptions)]
    bodies, other = Bodies(np.zeros(3, BODY), columns[:at_first]), Bodies(np.zeros(3, BODY), columns)
    slots, random, values = bodies.slots_of([5, 6, 7]), np.random.default_rng(0), {}
    for stage in (columns[:at_first], columns):
        bodies.declare(stage)
        for name in [*BODY.names, *(column.name for column in stage)]:
            if name not in (*values, "id"):
                values[name] = random.integers(100, size=bodies.column(name)[slots].shape)
                bodies.column(name)[slots] = values[name]
    places = other.slots_of([5, 6, 7])
    other.unpack(np.concatenate([bodies.pack(slots[:1]), bodies.pack(slots[1:])]), places)
    other.slots_of(np.arange(10, 400))
    for name, expected in values.items():
        np.testing.assert_array_equal(other.column(name)[places], expected)


@pytest.mark.parametrize(
    ("changes", "terms", "columns"),
    [
        ({}, "volume", "target_volume mean_pressure parent"),
        ({"contact": {"a": {"a": 1}}}, "contact volume", "target_volume mean_pressure parent"),
        (
            {"types": {"a": {"force": [1, 0]}}},
            "volume force",
            "target_volume mean_pressure force own_force parent",
        ),
    ],
)
def test_a_model_has_only_the_terms_and_columns_that_it_uses(changes, terms, columns):
    domain = simulate(CELLS | changes)._stepper.domain
    assert list(domain.energy.names) == terms.split()
    assert [column.name for column in domain.bodies.columns] == columns.split()


def test_a_force_that_a_script_switches_on_acts_and_survives_a_checkpoint(tmp_path):
    simulation = simulate(CELLS | {"contact": {"a": {"medium": 2}}}, 5)
    before = simulation.cells()["position"]
    simulation.set_cells(1, force=[0, 3])
    simulation.run(tmp_path, steps=30)
    resumed = distcpm.Simulation.resume(tmp_path)
    for each in (simulation, resumed):
        each.advance(70)
    assert_same_frames(simulation.frame(), resumed.frame())
    pushed, free = (simulation.cells()["position"] - before)[:, 1]
    assert pushed > 3 > abs(free)


def test_a_column_that_a_checkpoint_lacks_starts_as_in_a_new_body(tmp_path, monkeypatch):
    simulate(CELLS).run(tmp_path, steps=5)
    later = Column("age", "f8", default=7, output=True)
    added = (later, dataclasses.replace(later, name="first_surface", starts_as="surface"))
    monkeypatch.setattr(stepper, "LIFE_CYCLE_COLUMNS", (*stepper.LIFE_CYCLE_COLUMNS, *added))
    cells = distcpm.Simulation.resume(tmp_path).cells()
    assert cells["age"].tolist() == [7, 7]
    assert cells["first_surface"].tolist() == cells["surface"].tolist()
