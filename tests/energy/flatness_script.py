"""Run by test_recipe.py, against a copy of the package that has the manual's term."""

import sys

import numpy as np

import distcpm
from distcpm.parallel.world import World
from tests.brute_force import assert_same_frames
from tests.models import box, simulate, sphere

STRENGTH = 3.0
CELL = {"lambda_flatness": STRENGTH, "growth_rate": 0.5, "division_volume": 70, "force": [0.6, 0]}
MODEL = box(
    [48, 30],
    True,
    temperature=4,
    types={"a": CELL},
    contact={"a": {"a": 1, "medium": 1}},
    cells=[sphere("a", [46, 8], 4), sphere("a", [23, 22], 4)],
)


def heights(ids, cells):
    """For each cell, its sites' x in the periodic image nearest to its position."""
    for body, position in zip(cells["id"], cells["position"], strict=True):
        x = np.nonzero(ids == body)[0]
        yield x - 48 * np.rint((x - position[0]) / 48)


def energy(ids, cells):
    return STRENGTH * sum(x.var() for x in heights(ids, cells))


shared, alone = simulate(MODEL), simulate(MODEL, 120, _world=World())
shared.run(sys.argv[1], steps=70)
resumed = distcpm.Simulation.resume(sys.argv[1])
resumed.advance(50)
frame = alone.frame()
assert_same_frames(frame, resumed.frame())
assert frame.cells["parent"].all() and frame.cells["position"][:, 0].max() > 48
assert frame.cells["moments"].tolist() == [[x.sum(), x @ x] for x in heights(frame.ids, frame.cells)]

for x, y in np.argwhere(frame.ids != np.roll(frame.ids, 1, 0)):
    copied = frame.ids.copy()
    copied[x, y] = frame.ids[x - 1, y]
    expected = energy(copied, frame.cells) - energy(frame.ids, frame.cells)
    assert abs(alone.energy_change((x, y), (x - 1, y))["flatness"] - expected) < 1e-9

plain = simulate({**MODEL, "types": {"a": {**CELL, "lambda_flatness": 0}}}, 120).frame()
assert "moments" not in plain.cells
assert energy(frame.ids, frame.cells) < energy(plain.ids, plain.cells)
print("checked")
