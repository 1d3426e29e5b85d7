"""Dispersion of a sheet of dye along the paper's tube."""

from typing import Any

import numpy as np

from distcpm.validation.drawing import COLOURS, label, panels, show_map
from distcpm.validation.measures import spreading_rate
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.references.ducts import taylor_aris
from distcpm.validation.runs import tube
from distcpm.validation.runs.ducts import DuctFlow

LIMIT = 0.05
_MIXED = 600  # MCS: over three times R² / (14.7 D), in which differences across the tube decay

experiments = tube.ensemble


def judge(results: dict[Any, tube.TubeRun]) -> Outcome:
    figure, (rates, *maps) = panels("ab;ac", 3.8)
    ensembles, checks = tube.by_speed(results), []
    for colour, (speed, runs) in zip(COLOURS, ensembles.items(), strict=False):
        flow, ages = DuctFlow.pooled([run.tracks for run in runs]), runs[0].ages
        diffusivity = runs[0].tracks.model.chemicals["dye"].diffusivity
        theory = taylor_aris(diffusivity, float(flow.speeds.mean()), flow.duct.half_width)
        variances = np.mean([run.variances for run in runs], axis=0)
        error = spreading_rate(ages[ages >= _MIXED], variances[ages >= _MIXED]) / theory - 1
        checks.append(
            Check(f"D_eff against theory at mean speed {speed}", error, LIMIT, "by eye", "signed %")
        )
        slopes = np.gradient(variances, ages) / 2
        rates.plot(ages, slopes, "o", color=colour, markersize=3, label=f"mean speed {speed}")
        rates.axhline(theory, color=colour, linewidth=1)
    rates.set_ylim(bottom=0)
    label(rates, "Half the variance's rate of growth", "MCS since release", "D_eff (sites²/MCS)")
    fastest = ensembles[max(ensembles)][0]
    for ax, name in zip(maps, ("ink", "dye"), strict=True):
        show_map(ax, fastest.snapshots[name], vmin=0)
        given = fastest.tracks.model.chemicals[name].diffusivity
        label(ax, f"D = {given:g}, after {tube.SNAPSHOT_AGE} MCS at {max(ensembles)}", "x", "z")
    reference = "D + (U R)² / (48 D), with the D that was put in and the measured mean speed U."
    return Outcome("Taylor–Aris dispersion", reference, checks, figure)
