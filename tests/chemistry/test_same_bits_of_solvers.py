"""The chemicals' solvers give the same bits on any ranks and threads."""

import pytest

from distcpm.parallel.world import World
from tests.brute_force import assert_same_frames
from tests.models import box, simulate, sphere

BINDING = "1e3 * (c * free - 0.3 * bound)"
FAST = {
    "c": {"diffusivity": 1e7, "boundary": {"x_min": 1}, "reaction": f"-{BINDING}"},
    "free": {"diffusivity": 0, "initial": "y / 9", "reaction": f"-{BINDING}"},
    "bound": {"diffusivity": 0, "reaction": BINDING},
}
CELLS = {
    "types": {"a": {"death_rate": 0.2}, "b": {"diffusivity": {"c": 0}}},
    "cells": [sphere("ab"[x % 2], [x, 9], 3.5) for x in (11, 24, 37, 50)],
}
ENDS = [
    {"edge": "x_min", "speed": 1e5, "concentration": {"c": 1}},
    {"edge": "y_max", "min": [60, 0], "pressure": 0},
]
MODELS = {
    "binding on sites": box([72, 18], chemicals=FAST),
    "binding among particles": box([72, 18], fluid={"particle_volume": 16}, chemicals=FAST, **CELLS),
    "a limited flow": box(
        [72, 18],
        fluid={"method": "steady"},
        openings=ENDS,
        chemicals={"c": {"diffusivity": 1e4, "initial": 0.5}},
        **CELLS,
    ),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", MODELS)
def test_ranks_and_threads_give_the_bits_of_one(name, monkeypatch):
    monkeypatch.setattr("distcpm.grid.mesh.FEWEST_SHARED", 200)
    monkeypatch.setattr("distcpm.parallel.threads.ITEMS_PER_THREAD", 300)
    alone = simulate(MODELS[name], 1, threads=1, _world=World()).frame()
    assert_same_frames(alone, simulate(MODELS[name], 1, threads=2).frame())
