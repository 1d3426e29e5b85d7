"""The viscosity that is put in sets the speed, with nothing fitted, in tubes and channels of many kinds."""

import numpy as np

from distcpm.validation.drawing import COLOURS, allowed_band, label, panels
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.duct_settings import Setting, duct_experiment, stokes_peak
from distcpm.validation.runs.ducts import DuctFlow
from distcpm.validation.runs.experiments import Experiment
from distcpm.validation.runs.tracks import Tracks

LIMIT = 0.04
_STEPS = 1400
_KINDS = ("tube", "3D channel", "2D channel")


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
    return {setting: duct_experiment(setting, _STEPS) for setting in settings}


def judge(results: dict[Setting, Tracks]) -> Outcome:
    figure, (profiles, errors) = panels("ab", 4.2)
    checks, unlabelled = [], set(_KINDS)
    for row, (setting, tracks) in enumerate(results.items()):
        flow, stokes = DuctFlow.pooled([tracks]), stokes_peak(tracks)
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
