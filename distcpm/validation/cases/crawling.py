"""The speed of a cell that crawls by the Act model, against published simulations."""

from typing import TYPE_CHECKING

import numpy as np

from distcpm.validation.drawing import COLOURS, label, panels
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Experiment, experiment

if TYPE_CHECKING:
    from distcpm.simulation import Simulation

LIMIT = 0.05
_BURN_IN, _INTERVAL = 500, 5
# Sites per MCS, by max_act and lambda_act: the means of Wortel et al., bioRxiv 338459, Figure 2 (MIT
# licence).
SPEEDS = {
    (30, 50): 0.0361,
    (30, 100): 0.0503,
    (30, 300): 0.1274,
    (30, 500): 0.1828,
    (30, 1000): 0.2264,
    (50, 100): 0.0772,
    (50, 300): 0.1509,
    (100, 30): 0.0434,
    (100, 200): 0.1008,
}
_QUICK = ((30, 1000), (100, 200))  # a cell that never pauses shows its speed soonest


def experiments(quick: bool) -> dict[tuple[int, int], Experiment]:
    return {
        (memory, strength): experiment(
            _measure,
            "amoeba",
            {
                "types.amoeba.max_act": memory,
                "types.amoeba.lambda_act": strength,
                "steps": 12_000 if quick else 120_000,
            },
        )
        for memory, strength in (_QUICK if quick else SPEEDS)
    }


def _measure(sim: "Simulation") -> float:
    path = []
    sim.advance(_BURN_IN)
    sim.observe(lambda sim: path.append(sim.cells()["position"][0]), every=_INTERVAL)
    sim.advance(sim.model.steps - _BURN_IN)
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).mean() / _INTERVAL)


def judge(results: dict[tuple[int, int], float]) -> Outcome:
    figure, (ax,) = panels("a")
    for colour, memory in zip(COLOURS, sorted({memory for memory, _ in results}), strict=False):
        keys = [key for key in results if key[0] == memory]
        strengths = [strength for _, strength in keys]
        ax.semilogx(strengths, [SPEEDS[key] for key in keys], "-x", color=colour, linewidth=1)
        ax.plot(
            strengths,
            [results[key] for key in keys],
            "o",
            color=colour,
            fillstyle="none",
            label=f"max_act {memory}",
        )
    ax.set(ylim=(0, None))
    label(ax, "Speed: ours (circles) and published (lines)", "lambda_act", "sites per MCS")
    ax.legend(fontsize=8, frameon=False)
    checks = [
        Check(
            f"Speed, max_act {key[0]}, lambda_act {key[1]}", speed / SPEEDS[key] - 1, LIMIT, unit="signed %"
        )
        for key, speed in results.items()
    ]
    reference = (
        "The simulations of Wortel et al., bioRxiv 338459, Figure 2. The speed is that between centres "
        f"{_INTERVAL} MCS apart, after {_BURN_IN} MCS."
    )
    return Outcome("Crawling by the Act model", reference, checks, figure)
