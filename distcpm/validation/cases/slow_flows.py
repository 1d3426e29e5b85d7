"""Slow flows keep their speed for 20,000 MCS, although the foam of particles resists a slow shear."""

from functools import partial
from typing import TYPE_CHECKING

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.runs.duct_settings import Setting, duct_experiment, stokes_peak
from distcpm.validation.runs.ducts import DuctFlow, follow_duct
from distcpm.validation.runs.experiments import Experiment
from distcpm.validation.runs.tracks import SETTLING, Tracks

if TYPE_CHECKING:
    pass

LIMIT = 0.05
_HELD, _INTERVAL = 20_000, 500
_QUICK_SETTINGS = (Setting("2D channel", 40, 16, 0.003, "xy"),)
_SETTINGS = (
    *_QUICK_SETTINGS,
    Setting("2D channel", 40, 16, 0.0005, "xy"),
    Setting("2D channel", 60, 64, 0.003, "yx"),
    Setting("tube", 16, 64, 0.003, "x"),
    Setting("3D channel", 18, 27, 0.0005, "xz"),
)
_follow_slowly = partial(follow_duct, interval=_INTERVAL)


def experiments(quick: bool) -> dict[Setting, Experiment]:
    settings = _QUICK_SETTINGS if quick else _SETTINGS
    return {each: duct_experiment(each, SETTLING + _HELD, _follow_slowly) for each in settings}


def judge(results: dict[Setting, Tracks]) -> Outcome:
    ratios = {}
    for setting, tracks in results.items():
        flow, stokes = DuctFlow.pooled([tracks]), stokes_peak(tracks)
        ratios[f"Peak speed, {setting}"] = flow.peak_speed / stokes
        late = slice(len(flow.speeds) // 2, None)
        ratios[f"Mean speed in the later half, {setting}"] = (
            flow.speeds[late].mean() / flow.parabola[late].mean() / stokes
        )
    return judge_ratios("Slow flows", "Poiseuille's parabola for the η that was put in.", ratios, LIMIT)
