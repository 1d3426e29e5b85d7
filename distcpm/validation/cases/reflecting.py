"""Two point sources between reflecting walls, with the diffusivity that was put in."""

import numpy as np

from distcpm.validation.drawing import COLOURS, allowed_band, compare, label, panels
from distcpm.validation.measures import peak_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.pulses import Plume, PulseRun, paper_runs

LIMIT = 0.05
_PAPER = {50: "5%, fitted D", 100: "", 200: ""}

experiments = paper_runs


def judge(results: dict[int, PulseRun]) -> Outcome:
    figure, (profiles, errors) = panels("ab")
    runs, checks = list(results.values()), []
    for number, (time, paper) in enumerate(_PAPER.items()):
        plumes = [Plume([run], "reflected", time) for run in runs]
        pairs = [(plume.measured, plume.exact(plume.given)) for plume in plumes]
        worst = float(np.max([peak_error(*pair) for pair in pairs]))
        checks.append(Check(f"Peak error at t = {time}, worst single run", worst, LIMIT, paper))
        x = np.arange(len(pairs[0][0])) + 0.5
        compare(profiles, x, *pairs[0], number, f"t = {time}")
        for measured, exact in pairs:
            errors.plot(x, 100 * (measured - exact) / exact.max(), color=COLOURS[number], linewidth=0.8)
    plume = Plume(runs, "paper_exchange", 50)
    for kind, diffusivity in (("given", plume.given), ("fitted", plume.fitted())):
        error = peak_error(plume.measured, plume.exact(diffusivity))
        checks.append(Check(f"Paper's exchange rule: ensemble's peak error at t = 50, {kind} D", error))
    allowed_band(errors, LIMIT)
    label(profiles, "One run and the exact solution", "x", "concentration, summed over y and z")
    label(errors, "Difference, in each run", "x", "% of the peak")
    reference = "The sum over images, with the D that was put in. Nothing is fitted."
    return Outcome("Two sources, reflecting walls", reference, checks, figure)
