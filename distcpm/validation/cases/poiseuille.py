"""The profile of the flow in the paper's tube."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distcpm.validation.drawing import COLOURS, allowed_band, label, panels, show_map
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs import tube
from distcpm.validation.runs.ducts import BIN_WIDTH, DuctFlow, follow_duct
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import Tracks

LIMIT = 0.025
_BLOCKS = 4  # stretches of time into which a run is cut for error bars
_PAPER_CHOICES: dict[str, dict[str, Any]] = {
    "one-MCS velocity, raw λ": {
        "fluid.viscosity": None,
        "fluid.lambda_viscosity": 150.0,  # the paper gives no value; this one gives its middle speed
        "fluid.velocity_window": 1,
        "fluid.cancel_drag": False,
        "fluid.force": [0.5, 0, 0],
    },
    "unlike-neighbour proposals": {"potts.proposal": "unlike", "fluid.force": tube.force_for(0.028)},
}


def experiments(quick: bool) -> dict[Any, Experiment]:
    plain = {"chemicals": None, "steps": 1000, "lattice.shape": [24 if quick else 64, 38, 38]}
    choices = {
        name: experiment(follow_duct, "poiseuille", {**plain, **changes})
        for name, changes in _PAPER_CHOICES.items()
    }
    return dict[Any, Experiment]([*tube.ensemble(quick).items(), *choices.items()])


def judge(results: dict[Any, Any]) -> Outcome:
    ensembles = {speed: [run.tracks for run in runs] for speed, runs in tube.by_speed(results).items()}
    flows = {speed: DuctFlow.pooled(runs) for speed, runs in ensembles.items()}
    choices = {name: DuctFlow.pooled([results[name]]) for name in _PAPER_CHOICES}
    checks = [
        Check(f"Profile error at mean speed {speed}", flow.profile_error, LIMIT, "under 5%")
        for speed, flow in flows.items()
    ]
    at_centres = [replace(flow, parabola=flow.duct.parabola(flow.places)) for flow in flows.values()]
    worst = float(np.max([flow.profile_error for flow in at_centres]))
    checks.append(Check("Worst of these with the parabola taken at particles' centres", worst))
    checks += [
        Check(f"Paper's {name}: profile error at mean speed {flow.speeds.mean():.3f}", flow.profile_error)
        for name, flow in choices.items()
    ]
    reference = "A parabola that is zero at the wall. Only its height is fitted."
    return Outcome("Poiseuille flow", reference, checks, _draw(ensembles, choices))


def _blocks(runs: list[Tracks]) -> list[DuctFlow]:
    flows = [DuctFlow.pooled([run]) for run in runs]
    return [
        DuctFlow(flow.duct, flow.places[rows], flow.speeds[rows], flow.parabola[rows])
        for flow in flows
        for rows in np.array_split(np.arange(len(flow.speeds)), _BLOCKS)
    ]


def _draw(ensembles: dict[float, list[Tracks]], choices: dict[str, DuctFlow]) -> Figure:
    figure, (profiles, errors, mean_map, rms_map) = panels("ab;cd", 6.6)
    for colour, (speed, runs) in zip(COLOURS, ensembles.items(), strict=False):
        flow = DuctFlow.pooled(runs)
        radii, speeds, fitted = flow.profile()
        blocks = [np.interp(radii, at, speed) for at, speed, _ in map(DuctFlow.profile, _blocks(runs))]
        bars = np.std(blocks, axis=0, ddof=1) / np.sqrt(len(blocks))
        style: dict[str, Any] = {"fmt": "o", "color": colour, "markersize": 3, "capsize": 2}
        across = np.linspace(-1, 1)
        profiles.plot(across * flow.duct.half_width, flow.height * (1 - across**2), color=colour, linewidth=1)
        profiles.errorbar(-radii, speeds, bars, **style)
        profiles.errorbar(radii, speeds, bars, label=f"mean {speed}", **style)
        errors.errorbar(radii, 100 * (speeds - fitted) / flow.height, 100 * bars / flow.height, **style)
    for colour, (name, flow) in zip(COLOURS[3:], choices.items(), strict=False):
        radii, speeds, fitted = flow.profile()
        errors.plot(radii, 100 * (speeds - fitted) / flow.height, "x:", color=colour, label=f"paper's {name}")
    allowed_band(errors, LIMIT)
    label(profiles, "Ensemble mean and fitted parabola", "r, mirrored", "speed (sites/MCS)")
    label(errors, "Difference, with standard errors", "r", "% of the peak")
    _draw_maps(mean_map, rms_map, max(ensembles), ensembles[max(ensembles)])
    return figure


def _draw_maps(mean_map: Axes, rms_map: Axes, speed: float, runs: list[Tracks]) -> None:
    height, edges = DuctFlow.pooled(runs).height, np.arange(0, runs[0].model.lattice.shape[1] + 1, BIN_WIDTH)
    maps = []
    for block in _blocks(runs):
        (y, z), errors = block.places[:, 1:].T, 100 * (block.speeds / height - block.parabola)
        counts = np.histogram2d(y, z, edges)[0]
        maps.append(np.ma.masked_where(counts < 10, np.histogram2d(y, z, edges, weights=errors)[0]) / counts)
    stack = np.ma.stack(maps)
    show_map(mean_map, abs(stack.mean(axis=0)), BIN_WIDTH, vmin=0)
    show_map(rms_map, np.ma.sqrt((stack**2).mean(axis=0)), BIN_WIDTH, vmin=0)
    label(mean_map, f"Error of the mean at {speed} (% of the peak)", "y", "z")
    label(rms_map, "RMS error of the samples (% of the peak)", "y", "z")
