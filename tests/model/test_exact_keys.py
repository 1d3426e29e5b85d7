"""Whichever key of a model is wrong, the message names that key."""

import copy
import re
import warnings

import numpy as np
import pytest

from distcpm import InputError, load_model
from distcpm.keys.problems import dotted
from distcpm.model.units.keys import leaves
from tests.model.helpers import refusal

MODEL = {
    "lattice": {"shape": [24, 16], "edge_velocity": {"y_max": [0.01, 0]}},
    "parameters": {"k": 1},
    "walls": [{"shape": "sphere", "center": [20, 8], "radius": 2}, {"file": "mask.npy", "scale": [1, 1]}],
    "types": {"a": {"variables": {"v": 1}, "copy_chemotaxis": {"c": 1}, "becomes": {"b": 0.1}}, "b": {}},
    "contact": {"a": {"b": 1}},
    "cells": [
        {"shape": "box", "type": "a", "min": [2, 2], "max": [6, 6]},
        {"shape": "grid", "edge": 2, "types": ["b"], "min": [8, 8], "max": [12, 12]},
        {"file": "mask.npy", "types": {"1": "a"}, "threshold": [1, 2]},
    ],
    "bonds": [{"between": ["a", "y_min"], "on_rate": 1, "stiffness": 40, "bell_force": 1}],
    "links": [{"between": ["a", "b"], "lambda_distance": 1, "target_distance": 3, "max_distance": 9}],
    "chemicals": {
        "c": {
            "diffusivity": 0.1,
            "boundary": {"y_min": 1},
            "initial_file": {"file": "mask.npy"},
            "sources": [{"shape": "point", "at": [3, 9], "concentration": 1}],
        }
    },
}
WITH_FLUID = {
    "lattice": {"shape": [24, 16]},
    "fluid": {"particle_volume": 16},
    "types": {"a": {"target_volume": 20}},
    "openings": [
        {"edge": "x_min", "flow_rate": 1, "cells": {"a": 0.01}, "concentration": {"c": 1}},
        {"edge": "x_max", "pressure": 0},
    ],
    "chemicals": {"c": {"diffusivity": 0.1}},
}


@pytest.fixture(autouse=True)
def in_folder_with_mask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("mask.npy", np.pad([[1]], ((15, 8), (1, 14))))


@pytest.mark.parametrize("wrong", [-1e200, "?"])
@pytest.mark.parametrize("model", [MODEL, WITH_FLUID], ids=["medium", "fluid"])
def test_a_wrong_value_is_reported_under_its_whole_key(model, wrong):
    tables, missed, refused = load_model(model).model_dump(mode="json", exclude_none=True), [], 0
    for key, _, _ in leaves(tables):
        changed = holder = copy.deepcopy(tables)
        for part in key[:-1]:
            holder = holder[part]
        holder[key[-1]] = wrong
        try:
            with warnings.catch_warnings(action="ignore"):
                load_model(changed)
        except InputError as error:
            refused += 1
            named = dotted(key[:-1] if isinstance(key[-1], int) else key)  # a vector counts as one value
            is_rule = (key[-1], wrong) == ("target_volume", "?")  # which an inlet refuses, by its own key
            if not is_rule and not re.search(rf"\s{re.escape(named)}(\[\d\])?( =|:)", str(error)):
                missed.append(f"{dotted(key)}: {error}")
    assert not missed, "\n".join(missed)
    assert refused > 60


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("bonds[0].reach=40", "bonds[0].reach = 40: must be at most 32."),
        ("bonds[0].max_per_cell=0", "bonds[0].max_per_cell = 0: must be at least 1."),
        ("bonds[0].on_rate=none", "bonds[0].on_rate: is missing"),
        ("links[0].order=4", "links[0].order = 4: must be at most 3."),
        ("walls[0].radius=-1", "walls[0].radius = -1: must be above 0."),
    ],
)
def test_an_entry_of_a_list_names_its_key(setting, message):
    assert message in refusal(MODEL, [setting])
