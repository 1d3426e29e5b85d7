"""Flow past a fixed cylinder in a channel, against finite elements."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from distcpm.fluid.defaults import particle_width
from distcpm.model import Model
from distcpm.validation.drawing import label, panels, show_map
from distcpm.validation.measures import bin_means, l2_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.references.cylinder import flow_past_cylinder
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.particles import site_centres
from distcpm.validation.runs.tracks import Tracks, follow

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_DIVISIONS = 16
_INTERVAL = 20  # MCS; short, because the paths bend
_IN_2D = {
    "steps": 12000,
    "lattice.shape": [192, 96],
    "lattice.periodic": [True, False],
    "walls[0].radius": 18,
    "fluid.force": [0.027, 0],
}


def experiments(quick: bool) -> dict[str, Experiment]:
    flows: dict[str, dict[str, Any]] = {"3D": {}} if quick else {"3D": {}, "2D": _IN_2D}
    return {name: experiment(_measure, "cylinder", changes) for name, changes in flows.items()}


def _radius(model: Model) -> float:
    cylinder = model.walls[0]
    assert cylinder.shape == "cylinder"
    return cylinder.radius


def _stokes_flow(model: Model, divisions: int) -> np.ndarray:
    """At the sites' centres, indexed [component, x, y]."""
    assert model.fluid and model.fluid.viscosity
    length, height = model.lattice.shape[:2]
    points = site_centres((length, height)).reshape(-1, 2) - [length / 2, height / 2]
    unit_flow = flow_past_cylinder(points, length, height, _radius(model), divisions)
    return unit_flow.T.reshape(2, length, height) * model.fluid.force[0] / model.fluid.viscosity


def _measure(sim: "Simulation") -> Tracks:
    flow = _stokes_flow(sim.model, _DIVISIONS)
    fields = list(flow if sim.model.dim == 2 else flow[..., None])
    return follow(sim, fields, _INTERVAL)


def judge(results: dict[str, Tracks]) -> Outcome:
    figure, axes = panels(";".join(["abc", "def"][: len(results)]), 2.1 * len(results))
    checks = []
    for row, (name, tracks) in enumerate(results.items()):
        squares = (tracks.places[:, :2] / particle_width(tracks.model)).astype(int)
        bins = np.ravel_multi_index(tuple(squares.T), squares.max(axis=0) + 1)
        counts, *means = bin_means(bins, *squares.T, *tracks.velocities.T[:2], *tracks.expected.T)
        places, measured, exact = np.reshape(means, (3, 2, -1))
        checks.append(Check(f"L2 error of the velocity, {name}", l2_error(measured, exact, counts), LIMIT))
        flows = {f"{name}: speed": measured, "Finite elements": exact, "Difference": measured - exact}
        for ax, (title, flow) in zip(axes[3 * row :], flows.items(), strict=False):
            _draw_flow(ax, tracks.model, np.rint(places).astype(int), flow, np.hypot(*exact).max())
            label(ax, title, "x", "y")
    model = results["3D"].model
    refinement = l2_error(_stokes_flow(model, _DIVISIONS // 2), _stokes_flow(model, _DIVISIONS))
    checks.append(Check("Change in the reference when its mesh is halved", refinement, LIMIT / 10))
    reference = "Stokes flow by Taylor–Hood finite elements (scikit-fem), with the η that was put in."
    return Outcome("Flow past a cylinder", reference, checks, figure)


def _draw_flow(ax: Axes, model: Model, squares: np.ndarray, flow: np.ndarray, fastest: float) -> None:
    width, (length, height) = particle_width(model), model.lattice.shape[:2]
    speeds = np.full(squares.max(axis=1) + 1, np.nan)
    speeds[tuple(squares)] = np.hypot(*flow)
    show_map(ax, speeds, width, vmin=0, vmax=fastest)
    sparse = np.all(squares % 2 == 0, axis=0)
    ax.quiver(*(squares[:, sparse] + 0.5) * width, *flow[:, sparse], color="white", scale=16 * fastest)
    ax.add_patch(Circle((length / 2, height / 2), _radius(model), color="#9a9a9a"))
