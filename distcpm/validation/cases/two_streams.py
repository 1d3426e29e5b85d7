"""Two streams that enter side by side, and diffuse into each other."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from distcpm.validation.drawing import compare, label, panels
from distcpm.validation.measures import peak_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.references.devices import two_streams
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT, ROUNDING = 0.03, 1e-12
_SIZE, _SPEED, _PLACES = (120, 60), 0.05, (30, 60, 100)
_STREAMS = {"2D": (2, 0.1, 9000), "2D, ten times slower": (2, 0.01, 70_000), "3D": (3, 0.1, 7000)}
_SAMPLES = 100


class Streams(NamedTuple):
    measured: np.ndarray  # by place along the channel, across it
    reference: np.ndarray
    supplied: float  # the ledger's inflow, over flow rate x concentration x time
    imbalance: float


def experiments(quick: bool) -> dict[str, Experiment]:
    names = list(_STREAMS)[: 1 if quick else None]
    return {name: experiment(_measure, "open_channel", _changes(*_STREAMS[name])) for name in names}


def _changes(dim: int, diffusivity: float, steps: int) -> dict[str, Any]:
    inlet, half = {"edge": "x_min", "speed": round(_SPEED * diffusivity / 0.1, 6)}, _SIZE[1] // 2
    return {
        "steps": steps,
        "lattice": {"shape": [*_SIZE, 9][:dim], "periodic": [False, False, True][:dim]},
        "openings": [
            {**inlet, "max": [1, half, 9][:dim]},
            {**inlet, "min": [0, half, 0][:dim], "concentration": {"dye": 1}},
            {"edge": "x_max", "pressure": 0},
        ],
        "fluid.particle_volume": 16 if dim == 2 else 27,
        "chemicals.dye.diffusivity": diffusivity,
    }


def _measure(sim: "Simulation") -> Streams:
    model, profiles, speed = sim.model, [], float(sim.model.openings[0].speed or 0)
    exact = two_streams(_SIZE, speed, model.chemicals["dye"].diffusivity)
    sim.advance(model.steps * 3 // 4)
    for _ in range(_SAMPLES):
        sim.advance(model.steps // 4 // _SAMPLES)
        frame = sim.frame()
        at_centres = map_coordinates(exact, frame.cells["position"][:, :2].T - 0.5, order=1, mode="nearest")
        rows = np.searchsorted(frame.cells["id"], frame.ids[list(_PLACES)]).reshape(
            len(_PLACES), _SIZE[1], -1
        )
        profiles.append([values[rows].mean(axis=2) for values in (frame.cells["dye"], at_centres)])
    (measured, reference), ledger = np.mean(profiles, axis=0), frame.ledger["dye"]
    return Streams(
        measured,
        reference,
        ledger["inflow"] / (speed * np.prod(model.lattice.shape[1:]) / 2 * sim.step),
        (2 * ledger["total"] - sum(ledger.values())) / ledger["inflow"],
    )


def judge(results: dict[str, Streams]) -> Outcome:
    figure, axes = panels("abc"[: len(results)])
    checks = []
    for ax, (name, found) in zip(axes, results.items(), strict=True):
        for number, place in enumerate(_PLACES):
            compare(
                ax,
                np.arange(_SIZE[1]) + 0.5,
                found.measured[number],
                found.reference[number],
                number,
                f"x = {place}",
            )
        label(ax, name, "y (sites)", "concentration")
        checks += [
            Check(f"Profiles, {name}", peak_error(found.measured, found.reference), LIMIT),
            Check(f"Ledger's inflow, {name}", found.supplied - 1, LIMIT, unit="signed %"),
            Check(f"Ledger's imbalance, {name}", abs(found.imbalance), ROUNDING),
        ]
    reference = "Steady advection and diffusion in Poiseuille flow, by finite elements."
    return Outcome("Two streams side by side", reference, checks, figure)
