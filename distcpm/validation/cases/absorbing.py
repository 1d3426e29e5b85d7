"""Two point sources between absorbing walls, with a fitted diffusivity as in the paper."""

import numpy as np

from distcpm.validation.drawing import COLOURS, allowed_band, compare, label, panels
from distcpm.validation.measures import local_error, local_errors
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.pulses import Plume, PulseRun, paper_runs

LIMITS = {150: 0.05, 500: 0.005}  # by time; they are the paper's figures too
DIFFUSIVITY_LIMIT = 0.02
# A quick run's ensemble has a third of the particles, and its noise alone reaches 0.5%.
QUICK_LIMITS = {150: 0.05, 500: 0.01}

experiments = paper_runs


def judge(results: dict[int, PulseRun]) -> Outcome:
    figure, (profiles, errors, beside) = panels("abc")
    runs = list(results.values())
    x = np.arange(runs[0].model.lattice.shape[0]) + 0.5
    limits = LIMITS if min(runs[0].model.lattice.shape) == len(x) else QUICK_LIMITS
    judged, shown = [], []
    for colour, (time, limit) in zip(COLOURS[3:], limits.items(), strict=False):
        plume, paper = Plume(runs, "all_absorbed", time), f"under {100 * LIMITS[time]:g}%"
        ours, theirs = _with_fit(plume), _with_fit(Plume(runs, "paper_boundary", time))
        single = np.mean([local_error(*_with_fit(Plume([run], "absorbed", time))) for run in runs])
        excess = plume.fitted() / plume.given - 1
        judged += [
            Check(f"Ensemble's local error at t = {time}", local_error(*ours), limit, paper),
            Check(f"Fitted D against the input at t = {time}", excess, DIFFUSIVITY_LIMIT, unit="signed %"),
        ]
        shown += [
            Check(f"A single run's local error at t = {time}", float(single), paper=paper),
            Check(f"Paper's zeroed particles: ensemble's local error at t = {time}", local_error(*theirs)),
        ]
        errors.plot(x, 100 * local_errors(*ours), color=colour, label=f"t = {time}")
        beside.plot(x, 100 * local_errors(*theirs), color=colour)
    for number, time in enumerate((70, 100, 200)):
        compare(profiles, x, *_with_fit(Plume(runs[:1], "absorbed", time)), number, f"t = {time}")
    for ax in (errors, beside):
        allowed_band(ax, limits[500])
    label(profiles, "One run and the exact solution", "x", "concentration, summed over y and z")
    label(errors, "Local error of the ensemble", "x", "%")
    label(beside, "With the paper's zeroed particles", "x", "%")
    reference = "The sum over images of alternating sign. Only D is fitted, and tails are left out."
    return Outcome("Two sources, absorbing walls", reference, judged + shown, figure)


def _with_fit(plume: Plume) -> tuple[np.ndarray, np.ndarray]:
    return plume.measured, plume.exact(plume.fitted())
