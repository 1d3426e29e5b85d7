"""No part of a model can be changed, so a run records the model that it used."""

import copy
import pickle

import pytest
from pydantic import BaseModel

from distcpm import Simulation, load_model
from distcpm.model import example_names
from distcpm.resolve import resolve
from tests.model.helpers import tables

MODEL = tables(contact={"a": {"medium": 4}}, cells=[{"shape": "sphere", "type": "a", "radius": 3}], steps=2)


def containers(value):
    if isinstance(value, dict | list):
        yield value
    inner = vars(value) if isinstance(value, BaseModel) else value
    if isinstance(inner, dict | list | tuple):
        for each in inner.values() if isinstance(inner, dict) else inner:
            yield from containers(each)


def test_no_table_or_list_of_any_example_can_be_changed():
    for name in example_names():
        found = list(containers(resolve(load_model(name))))
        assert len(found) > 8
        for container in found:
            with pytest.raises(TypeError, match="A Model is frozen"):
                container.clear()


def test_copies_are_equal_and_frozen_and_dumps_are_free():
    model = load_model(MODEL)
    updated = model.model_copy(update={"contact": {"a": {"medium": 4}}})
    for other in (copy.deepcopy(model), pickle.loads(pickle.dumps(model)), updated):
        assert other == model
        with pytest.raises(TypeError):
            other.contact["a"]["medium"] = 50
    dump = model.model_dump()
    dump["contact"]["a"]["medium"] = 50
    assert load_model(dump).contact["a"]["medium"] == 50


def test_a_run_records_the_model_that_it_used(tmp_path):
    sim = Simulation(MODEL)
    with pytest.raises(TypeError, match="load_model"):
        sim.model.contact["a"]["medium"] = 50
    with pytest.raises(AttributeError, match="load_model"):
        sim.model = load_model(MODEL, {"temperature": 7})
    recorded = sim.run(tmp_path / "run", steps=3).model
    assert (recorded.contact["a"]["medium"], recorded.temperature, recorded.steps) == (4, 1, 3)
