"""Running the cases in turn, and reporting after each."""

import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from distcpm.console import print_line
from distcpm.output.destination import chosen_folder
from distcpm.output.disk import on_first_rank
from distcpm.parallel.world import world
from distcpm.validation.cases import (
    absorbing,
    arrays,
    cavity,
    clusters,
    consuming_sphere,
    couette,
    crawling,
    cylinder,
    diffusivity,
    held_sphere,
    junction,
    moving_source,
    obstacle,
    open_channel,
    paper_term,
    poiseuille,
    pulled_sphere,
    reflecting,
    rolling,
    rotation,
    sherwood,
    slow_flows,
    taylor_aris,
    two_methods,
    two_streams,
    uptake,
    viscosity,
    wandering,
    wide_ducts,
)
from distcpm.validation.report import Report
from distcpm.validation.runs.experiments import Laboratory

CASES: dict[str, ModuleType] = {
    case.__name__.rpartition(".")[2]: case
    for case in (
        *(poiseuille, paper_term),
        *(reflecting, absorbing, diffusivity, obstacle, moving_source, taylor_aris, wandering),
        *(viscosity, wide_ducts, slow_flows, couette, cylinder, cavity, arrays),
        *(pulled_sphere, clusters, rotation),
        *(open_channel, junction, two_streams, held_sphere, rolling),
        *(uptake, consuming_sphere, sherwood, two_methods),
        crawling,
    )
}
CASE_NAMES = tuple(CASES)


def validate(cases: Sequence[str], quick: bool, out: Path) -> bool:
    """Whether every check passed. Collective; the first rank prints the figures and writes the report."""
    ranks, names = world(), list(dict.fromkeys(cases))
    on_first_rank(ranks, out, lambda: chosen_folder(out))
    laboratory, report = Laboratory(ranks), Report(out, names, quick, ranks.size)

    def say(text: str) -> None:
        if ranks.rank == 0:
            print_line(text, sys.stdout)

    for number, name in enumerate(names, 1):
        experiments = CASES[name].experiments(quick)
        say(f"{name} ({number} of {len(names)}), from {len(experiments)} run(s)")
        records = laboratory.perform(list(experiments.values()))
        if ranks.rank == 0:
            results = {key: record.result for key, record in zip(experiments, records, strict=True)}
            outcome = CASES[name].judge(results)
            report.add(name, outcome, records)
            say("\n".join(f"  {check}" for check in outcome.checks))
        ranks.barrier()
        on_first_rank(ranks, out, report.write)
    say(f"{report.verdict} The report is {report.page}")
    return ranks.broadcast(report.passed)
