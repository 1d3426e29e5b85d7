"""Ducts up to 64 particles wide reach their speed within 500 MCS of rest."""

from typing import TYPE_CHECKING

from distcpm.validation.drawing import judge_ratios
from distcpm.validation.outcome import Outcome
from distcpm.validation.runs.duct_settings import Setting, duct_experiment, stokes_peak
from distcpm.validation.runs.ducts import DuctFlow
from distcpm.validation.runs.experiments import Experiment
from distcpm.validation.runs.tracks import SETTLING, Tracks

if TYPE_CHECKING:
    pass

LIMIT = 0.03
_DISTANCE = 5  # sites that the peak travels while it is timed, so that particles' jiggling hardly counts
_QUICK_SETTINGS = (Setting("2D channel", 128, 16, 0.05, "xy"), Setting("3D channel", 96, 27, 0.05, "xy"))
_SETTINGS = (
    *_QUICK_SETTINGS,
    Setting("2D channel", 128, 16, 0.01, "yx"),
    Setting("2D channel", 256, 64, 0.1, "xy"),
    Setting("3D channel", 128, 64, 0.01, "zx"),
    Setting("tube", 48, 27, 0.1, "y"),
    Setting("tube", 96, 27, 0.05, "x"),
)


def experiments(quick: bool) -> dict[Setting, Experiment]:
    return {
        each: duct_experiment(each, SETTLING + round(_DISTANCE / each.peak_speed))
        for each in (_QUICK_SETTINGS if quick else _SETTINGS)
    }


def judge(results: dict[Setting, Tracks]) -> Outcome:
    ratios = {}
    for setting, tracks in results.items():
        flow, stokes = DuctFlow.pooled([tracks]), stokes_peak(tracks)
        ratios[f"Peak speed, {setting}"] = flow.peak_speed / stokes
        ratios[f"Mean speed, {setting}"] = flow.speeds.mean() / flow.parabola.mean() / stokes
    reference = (
        "Poiseuille's parabola for the η that was put in, from MCS 400 until the peak has gone 5 sites."
    )
    return judge_ratios("Wide ducts", reference, ratios, LIMIT)
