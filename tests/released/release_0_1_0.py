"""Uses each name that the manual of release 0.1.0 documents: Python, model keys, commands and flags.

If this fails, users' scripts fail too. Mend the package, and never this file.
"""

import os
import runpy
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import distcpm
import distcpm.control
import distcpm.output.plots
from distcpm import Frame, InputError, Model, ModelWarning, Run, RunError, Simulation, load_model, open_run
from distcpm.output import plots
from distcpm.output.export import export_run

warnings.simplefilter("ignore", ModelWarning)
assert issubclass(InputError, ValueError) and issubclass(RunError, RuntimeError) and distcpm.__version__

# Model keys
image = np.zeros((48, 30), np.int32)
image[2:6, 22:26], image[8:12, 22:26], image[14:16, 22:24] = 101, 102, 103
np.save("image.npy", image)
Path("start.piff").write_text("200 amoeba 40 43 20 23 0 0\n")
FUNCTIONS = ["abs", "cos", "cosh", "exp", "log", "log10", "sign", "sin", "sinh", "sqrt", "tan", "tanh"]
REACTION = f"k * ({' + '.join(f'{name}(1)' for name in FUNCTIONS)}) * max(`Ca2+`, pi) ^ 2 / min(1, 2) ** 2"
SOURCE = {"concentration": 1, "start": 1, "stop": 9, "velocity": [0.1, 0]}
EVERY_KEY = {
    "seed": 1,
    "steps": 4,
    "temperature": 1,
    "parameters": {"k": 1e-6},
    "lattice": {"shape": [48, 30], "periodic": [True, False], "edge_velocity": {"y_max": [0.01, 0]}},
    "potts": {
        "copy_order": 1,
        "contact_order": 2,
        "surface_order": 2,
        "connected": True,
        "update": "layers",
        "proposal": "any",
        "max_ranks": 4,
        "rounds": 4,
    },
    "walls": [
        {"shape": "box", "min": [0, 0], "max": [48, 1], "velocity": [0.01, 0], "invert": False},
        {"shape": "cylinder", "center": [40, 10], "radius": 2, "axis": "z"},
        {"shape": "tube", "center": [24, 15], "radius": 14, "axis": "x", "length": 6},
        {"shape": "mask", "file": "image.npy", "labels": [103]},
    ],
    "fluid": {
        "particle_volume": 16,
        "viscosity": 100,
        "force": [0.01, 0],
        "velocity_window": 20,
        "lambda_volume": 0.25,
        "lambda_surface": 0.05,
        "target_surface": 40,
        "equilibration_steps": 3,
    },
    "types": {
        "amoeba": {
            "target_volume": 20,
            "lambda_volume": 2,
            "target_surface": 50,
            "lambda_surface": 0.01,
            "force": [0.01, 0],
            "secretion": {"dye": 0.01},
            "uptake": {"dye": 0.01},
            "chemotaxis": {"dye": 1},
            "growth_rate": 0.01,
            "max_volume": 40,
            "division_volume": 90,
            "death_rate": 1e-9,
        },
        "post": {"frozen": True},
    },
    "contact": {"amoeba": {"amoeba": 2, "fluid": 0.5, "wall": 4, "Medium": 1}},
    "cells": [
        {"shape": "sphere", "type": "amoeba", "center": [10, 10], "radius": 3},
        {"shape": "grid", "edge": 4, "types": ["post"], "min": [20, 8], "max": [28, 12]},
        {"file": "image.npy", "type": "amoeba", "types": {"102": "post", "103": "medium"}},
        {"file": "start.piff"},
    ],
    "chemicals": {
        "dye": {
            "diffusivity": 0.1,
            "decay": 0.01,
            "initial": 0.5,
            "initial_noise": 0.1,
            "boundary": {"walls": 1, "y_max": 0},
            "exchange": "conservative",
            "boundary_rule": "face",
            "reaction": REACTION,
            "sources": [
                {"shape": "point", "at": [30, 16], "hold": True, **SOURCE},
                {"shape": "box", "max": [8, 16], "every": 2, **SOURCE},
            ],
        },
        "Ca2+": {"diffusivity": 0.1, "exchange": "paper", "boundary_rule": "particle"},
    },
    "output": {"every": 2, "checkpoint_every": 2},
}
THE_PAPERS = [
    "fluid.viscosity=none",
    "fluid.lambda_viscosity=0",
    "potts.update=sequential",
    "potts.proposal=unlike",
]
model = load_model(source=EVERY_KEY, overrides=["walls[1].radius=2.5"])
assert isinstance(model, Model) and model.walls[1].radius == 2.5
assert (model.fluid.force, model.types["amoeba"].lambda_surface) == ((0.01, 0), 0.01)
assert model.contact["amoeba"]["wall"] == 4
Simulation(load_model(EVERY_KEY, THE_PAPERS)).advance()
for example in ("cell_sorting", "channel", "chase", "couette", "cylinder", "dye_in_tube", "moving_source"):
    load_model(example)
for example in (
    "obstacle",
    "plume",
    "poiseuille",
    "spheroid",
    "still_fluid",
    "turing",
    "two_sources",
    "vessel",
):
    load_model(example)

# Simulation
sim = Simulation(model=model)
sim.observe(function=lambda sim: sim.step, every=2, name="clock")
sim.advance(steps=2)
assert (sim.step, sim.rank, sim.model.seed, sim.observations) == (2, 0, 1, {"clock": [(2, 2.0)]})
sim.set_cells(ids=[1], type="amoeba", target_volume=25, target_surface=55, force=[0, 0.01])
particle = sim.cells()["id"][-1]
sim.set_concentration(chemical="dye", ids=particle, values=3)
assert (sim.cells()["target_volume"][0], sim.cells()["dye"][-1]) == (25, 3)
x, y = np.argwhere(sim.frame().ids == 1)[0]
change = sim.energy_change(site=(x - 1, y), source=(x, y))
assert change.keys() >= {"contact", "volume", "surface", "force", "viscosity"}
sim.apply_copy(site=(x - 1, y), source=(x, y))
assert sim.frame().ids[x - 1, y] == 1
assert isinstance(sim.run(out="out", steps=4, force=False), Run)

sim = Simulation.resume(folder="out")
sim.observe(lambda sim: os.kill(os.getpid(), signal.SIGUSR1))
try:
    sim.run("out", steps=100)
    raise AssertionError("the signal did not stop the run")
except distcpm.control.Stopped as stop:
    assert stop.code == 75

# Run and Frame
run = open_run(folder="out")
assert (run.steps, run.seed, run.folder.name, run.model.temperature) == ([2, 4], 1, "out", 1)
assert run.versions["distcpm"] and run.observations["clock"][-1] == (4, 4.0)
frame = run.at(step=4)
assert isinstance(frame, Frame) and run[-1].step == frame.step == 4
assert (frame.shape, frame.chemicals, frame.model.seed) == ((48, 30), ("dye", "Ca2+"), 1)
assert frame.type_names[frame.types[0, 0]] == "wall" and frame.ids[0, 0] == -1
assert frame.field(name="dye", region=np.s_[:, 15]).shape == frame.read(name="ids", region=np.s_[:, 15]).shape
COLUMNS = {"id", "type", "volume", "surface", "position", "velocity", "target_volume", "parent", "dye"}
assert frame.cells.keys() >= COLUMNS and len(frame.column(name="volume")) == len(frame.cells["id"])
ENTRIES = {"total", "initial", "sources", "secretion", "uptake", "decay", "reactions", "boundaries"}
assert frame.ledger["dye"].keys() >= ENTRIES and run.ledger(chemical="dye").keys() >= ENTRIES

# Pictures and export
where = {"step": 4, "plane": None}
figures = [
    *(draw(run, **where, ax=None) for draw in (plots.plot_cells, plots.plot_flow, plots.plot_flow_profile)),
    plots.plot_cells(sim.frame(), ax=Figure().subplots()),
    plots.plot_concentration(run, field="dye", limits=(0, 1), ax=None, **where),
    plots.plot_profile(run, field="dye", axis="y", ax=None, **where),
    plots.plot_totals(run, field="dye", step=4),
    plots.plot_summary("out", field="dye", **where),
]
assert all(isinstance(figure, Figure) for figure in figures)
distcpm.output.plots.animate(run, field="dye", limits=(0, 1), **where).save("dye.gif", writer="pillow")
written = [
    *plots.plot_run(run, out="pictures", field="dye", **where),
    plots.summary_picture(run),
    *export_run(run, out="files", step=4, formats=["piff", "tiff", "csv"]),
]
assert all(path.exists() for path in written)


# Commands
def status_of(command):
    sys.argv = ["distcpm", *command.split()]
    try:
        runpy.run_module("distcpm", run_name="__main__")
    except SystemExit as stop:
        return stop.code


SMALL = "dye_in_tube --steps 1 --seed 2 --set fluid.equilibration_steps=1"
for command in (
    "examples",
    "examples channel",
    f"check {SMALL} --ranks 4",
    f"run {SMALL} --out tube --force",
    "resume tube --steps 2",
    "plot tube --step 2 --plane y=12 --field dye --out tube_pictures",
    "export tube --step 2 --format piff --format tiff --format csv --out tube_files",
    "validate wandering --quick --out report",
):
    assert status_of(command) == 0, command
assert status_of("run no_such_model") == 2

from distcpm.validation import CASE_NAMES  # noqa: E402  Running every case would take minutes.

assert set(CASE_NAMES) >= {
    "poiseuille",
    "reflecting",
    "absorbing",
    "diffusivity",
    "obstacle",
    "moving_source",
}
assert set(CASE_NAMES) >= {"taylor_aris", "wandering", "viscosity", "couette", "cylinder"}
print("kept")
