"""A small model with flow, a cell and a dye, and a comparison of runs."""

import numpy as np

from distcpm import open_run

MODEL = """
seed = 5
steps = 25

[lattice]
shape = [96, 32]
periodic = [true, false]

[potts]
rounds = 2  # few messages, since the ranks may share cores

[fluid]
equilibration_steps = 10
particle_volume = 25
force = [0.05, 0]

[types.amoeba]

[[cells]]
shape = "sphere"
type = "amoeba"
center = [48, 16]
radius = 5

[chemicals.dye]
diffusivity = 0.1

[[chemicals.dye.sources]]
shape = "box"
min = [10, 0]
max = [30, 32]
concentration = 1.0

[output]
every = 10
checkpoint_every = 20
"""
ENDLESS = ("--steps", "1e8")


def write_model(folder):
    path = folder / "small.toml"
    path.write_text(MODEL)
    return path


def has_frames(folder, count):
    return len(list(folder.glob("frames/*.h5"))) >= count


def assert_same_run(folder, reference):
    run, expected = open_run(folder), open_run(reference)
    assert run.steps == expected.steps
    assert run.model == expected.model
    for frame, wanted in zip(run, expected, strict=True):
        np.testing.assert_array_equal(frame.ids, wanted.ids)
        np.testing.assert_array_equal(frame.field("dye"), wanted.field("dye"))
        for column, values in wanted.cells.items():
            np.testing.assert_array_equal(frame.cells[column], values)
    assert (run[0].ids != run[-1].ids).any()
