"""The viscosity that is put in sets the speed, with nothing fitted, in tubes and channels of many kinds."""

from typing import Any, NamedTuple

import numpy as np

from distcpm.validation.drawing import COLOURS, allowed_band, label, panels
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.ducts import DuctFlow, follow_duct
from distcpm.validation.runs.experiments import Experiment, experiment
from distcpm.validation.runs.tracks import Tracks, settling_steps

LIMIT = 0.1
_KINDS = ("tube", "3D channel", "2D channel")


class Setting(NamedTuple):
    kind: str
    half_width: int
    volume: int
    peak_speed: float
    axes: str  # of the flow, and then for a channel that across it
    viscosity: float = 200.0

    def __str__(self) -> str:
        size = f"R {self.half_width}" if self.kind == "tube" else f"width {2 * self.half_width}"
        return f"{self.kind} along {self.axes[0]}, {size}, volume {self.volume}, peak {self.peak_speed}"


_QUICK_SETTINGS = (
    Setting("tube", 12, 27, 0.1, "y"),
    Setting("tube", 12, 125, 0.02, "z", 1000.0),
    Setting("tube", 12, 125, 0.1, "x"),
    Setting("3D channel", 12, 27, 0.02, "zx", 50.0),
    Setting("2D channel", 16, 27, 0.1, "xy"),
    Setting("2D channel", 30, 125, 0.02, "yx"),
)
_SETTINGS = (
    *_QUICK_SETTINGS,
    Setting("tube", 12, 27, 0.02, "x"),
    Setting("tube", 20, 64, 0.05, "y", 50.0),
    Setting("tube", 30, 27, 0.02, "z"),
    Setting("tube", 30, 27, 0.1, "x"),
    Setting("tube", 30, 125, 0.02, "y"),
    Setting("tube", 30, 125, 0.1, "z"),
    Setting("3D channel", 12, 125, 0.1, "xz"),
    Setting("3D channel", 18, 64, 0.05, "xy"),
    Setting("3D channel", 30, 27, 0.1, "yz"),
    Setting("3D channel", 30, 125, 0.02, "zy", 1000.0),
    Setting("2D channel", 30, 64, 0.05, "xy", 1000.0),
    Setting("2D channel", 40, 27, 0.02, "yx"),
    Setting("2D channel", 60, 125, 0.1, "xy", 50.0),
)


def experiments(quick: bool) -> dict[Setting, Experiment]:
    settings = sorted(
        _QUICK_SETTINGS if quick else _SETTINGS, key=lambda each: (_KINDS.index(each.kind), each)
    )
    return {setting: _experiment(setting) for setting in settings}


def _experiment(setting: Setting) -> Experiment:
    dim, is_tube = 2 if setting.kind == "2D channel" else 3, setting.kind == "tube"
    names, along, width = "xyz"[:dim], setting.axes[0], setting.volume ** (1 / dim)
    closed = names.replace(along, "") if is_tube else setting.axes[1]
    lengths = {
        **dict.fromkeys(names, 20),
        **dict.fromkeys(closed, 2 * setting.half_width + 2 * is_tube),
        along: round(width * (7 if dim == 3 else 30)),
    }
    force = 2 * len(closed) * setting.viscosity * setting.peak_speed / setting.half_width**2
    changes: dict[str, Any] = {
        "steps": settling_steps(setting.half_width, width, is_tube) + 700,
        "lattice.shape": [lengths[name] for name in names],
        "lattice.periodic": [name not in closed for name in names],
        "fluid.particle_volume": setting.volume,
        "fluid.viscosity": setting.viscosity,
        "fluid.force": [round(force, 6) if name == along else 0 for name in names],
    }
    if is_tube:
        changes |= {"chemicals": None, "walls[0].axis": along, "walls[0].radius": setting.half_width}
    return experiment(follow_duct, "poiseuille" if is_tube else "channel", changes)


def judge(results: dict[Setting, Tracks]) -> Outcome:
    figure, (profiles, errors) = panels("ab", 4.2)
    checks, unlabelled = [], set(_KINDS)
    for row, (setting, tracks) in enumerate(results.items()):
        flow, fluid = DuctFlow.pooled([tracks]), tracks.model.fluid
        assert fluid and fluid.viscosity
        stokes = flow.duct.peak_speed(max(fluid.force), fluid.viscosity)
        checks.append(
            Check(f"Peak speed, {setting}", flow.peak_speed / stokes - 1, LIMIT, "fitted", "signed %")
        )
        distances, speeds, _ = flow.profile()
        colour, name = COLOURS[_KINDS.index(setting.kind)], setting.kind * (setting.kind in unlabelled)
        unlabelled.discard(setting.kind)
        profiles.plot(
            distances / setting.half_width, speeds / stokes, "o", color=colour, markersize=2.5, label=name
        )
        errors.plot(100 * checks[-1].value, -row, "o", color=colour)
    across = np.linspace(0, 1)
    profiles.plot(across, 1 - across**2, color=COLOURS[-1], linewidth=1)
    allowed_band(errors, LIMIT, upright=True)
    label(profiles, "All profiles; nothing is fitted", "distance / half-width", "speed / Stokes's peak")
    label(errors, "Peak speed over Stokes's", "%", "")
    errors.set_yticks(-np.arange(len(results)), map(str, results), fontsize=7)
    reference = (
        "Stokes's peak speed for the η that was put in: F R² / (4η) in a tube, F h² / (2η) in a channel."
    )
    return Outcome("Viscosity as an input", reference, checks, figure)
