"""Two point sources between reflecting walls, with the diffusivity that was put in."""

import numpy as np

from distcpm.validation.drawing import COLOURS, allowed_band, compare, label, panels
from distcpm.validation.measures import peak_error
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Experiment
from distcpm.validation.runs.pulses import Plume, PulseRun, paper_runs, run_of_pairs

LIMIT = 0.05
_PAPER = {50: "5%, fitted D", 100: "", 200: ""}


def experiments(quick: bool) -> dict[int | str, Experiment]:
    return {1: paper_runs(quick)[1], "pairs": run_of_pairs()}


def judge(results: dict[int | str, PulseRun]) -> Outcome:
    figure, (profiles, spread) = panels("ab")
    example, more = results[1], results["pairs"]
    singles = [(example, "reflected"), *((more, name) for name in more.model.chemicals)]
    judged, shown = [], []
    for number, (time, paper) in enumerate(_PAPER.items()):
        plumes = [Plume([run], name, time) for run, name in singles]
        pairs = [(plume.measured, plume.exact(plume.given)) for plume in plumes]
        errors = np.array([peak_error(*pair) for pair in pairs])
        text = f"Peak error at t = {time}"
        judged.append(Check(f"{text}, the example's pair", errors[0], LIMIT, paper))
        shown += [
            Check(f"{text}, mean of {len(errors)} single pairs", errors.mean()),
            Check(f"{text}, the worst pair ({np.sum(errors >= LIMIT)} over the limit)", errors.max()),
        ]
        compare(profiles, np.arange(len(pairs[0][0])) + 0.5, *pairs[0], number, f"t = {time}")
        spread.plot(100 * errors, "o", color=COLOURS[number], markersize=4)
    plume = Plume([example], "paper_exchange", 50)
    for kind, diffusivity in (("given", plume.given), ("fitted", plume.fitted())):
        error = peak_error(plume.measured, plume.exact(diffusivity))
        shown.append(Check(f"Paper's exchange rule: ensemble's peak error at t = 50, {kind} D", error))
    allowed_band(spread, LIMIT)
    spread.set(ylim=(0, None), xticks=range(0, len(singles), 2))
    label(profiles, "The example and the exact solution", "x", "concentration, summed over y and z")
    label(spread, "Peak error of each pair", "pair (0 is the example's)", "%")
    reference = "The sum over images, with the D that was put in. Nothing is fitted."
    return Outcome("Two sources, reflecting walls", reference, judged + shown, figure)
