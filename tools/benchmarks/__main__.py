import argparse
import math
import statistics
import tempfile
import timeit
from functools import cache, partial

import numpy as np

import distcpm
from benchmarks import workloads
from benchmarks.peer import glazier_nanoseconds
from benchmarks.probe import measure
from benchmarks.projection import Costs, project
from benchmarks.turns import rank_times, thread_times, times_per_site
from distcpm.chemistry.transport import LONGEST_SUBSTEP


def speed() -> None:
    """One rank beside glazier, in three turns each."""
    models = {"foam": workloads.foam(), "tissue": workloads.tissue(), "flow": workloads.flow(100)}
    models["sparse tissue"] = workloads.sparse_tissue()
    turns = [
        (
            {name: glazier_nanoseconds(models[name], 5, 15) for name in ("foam", "tissue")},
            {
                name: measure(model, *((100, 30) if name == "flow" else (5, 15)))
                for name, model in models.items()
            },
        )
        for _ in range(3)
    ]
    for name in models:
        against = "tissue" if "tissue" in name else "foam"
        theirs, ours = [peer[against] for peer, _ in turns], [own[name]["nanoseconds"] for _, own in turns]
        time, last = statistics.mean(ours), turns[-1][1][name]
        parts = ", ".join(f"{part} {share * time:.1f}" for part, share in last["shares"].items())
        print(
            f"{name}: {time:.1f} ns per site ({parts}); {last['accepted']:.1%} accepted; "
            f"glazier's {against} {statistics.mean(theirs):.0f} ns; ratio {sum(theirs) / sum(ours):.1f}; "
            f"by turn {np.divide(theirs, ours).round(1)}"
        )


def sorting() -> None:
    """Cell sorting in 2D beside glazier, in three turns each."""
    for side in (50, 100, 300, 1000):
        model, steps = workloads.sorting(side), 20_000_000 // side**2
        theirs, ours = np.transpose(
            [
                (
                    glazier_nanoseconds(model, steps // 4, steps),
                    measure(model, steps // 4, steps)["nanoseconds"],
                )
                for _ in range(3)
            ]
        )
        print(
            f"{side}²: {ours.mean():.0f} ns per site; glazier {theirs.mean():.0f} ns; "
            f"ratio {theirs.mean() / ours.mean():.1f}; by turn {(theirs / ours).round(1)}"
        )


def births() -> None:
    """An MCS in which one cell in 500 dies, or divides, against one in which none does."""
    for side, turns in ((96, 30), (192, 10)):
        rates = ({}, {"death_rate": 0.002}, {"division_rate": 0.002})
        plain, *others = times_per_site([(workloads.turnover(side, **each), 1) for each in rates], turns)
        print(f"{side}³: {plain:.0f} ns per site; deaths, divisions: {(others / plain).round(2)} times that")


@cache
def _thread_times() -> dict[str, np.ndarray]:
    return thread_times(workloads.flow(128), 80)


def threads() -> None:
    """Two threads against one, and the part of one thread's MCS that is not shared out."""
    others = {
        "flow with cells": workloads.flow_with_cells(128),
        "foam": workloads.foam(),
        "sorting, 1000²": workloads.sorting(1000),
        "implicit chemical in tissue": workloads.consuming_tissue(128, 1e5),
    }
    for name in ("flow", *others):
        times = thread_times(others[name], 11) if name in others else _thread_times()
        one, two, serial = (times[key].mean() for key in ("one", "two", "serial"))
        print(
            f"{name}: {one * 1e3:.0f} and {two * 1e3:.0f} ms; speed-up {one / two:.2f}, by the "
            f"median {np.median(times['one']) / np.median(times['two']):.2f}; serial {serial / one:.1%}"
        )


def solver() -> None:
    """What solving for the flow round moving cells adds to an MCS, and to the memory."""
    for length, dim in ((64, 3), (100, 3), (200, 3), (200, 2), (1000, 2)):
        found = measure(workloads.flow_with_cells(length, dim), 20, 200 if length**dim < 500_000 else 30)
        share = found["shares"]["of which the solver"]
        print(
            f"{length}^{dim}: {found['nanoseconds']:.0f} ns per site; solving adds {share / (1 - share):.0%}"
        )
    memory = measure(workloads.flow_with_cells(256, equilibration_steps=8), 0, 11, write=True)["memory"]
    print(f"peak memory, 256³, one rank: {memory / 256**3:.1f} bytes per site")


def openings() -> None:
    """An open channel against a periodic one, 100³."""
    closed, opened = times_per_site([(workloads.flow(100), 10), (workloads.open_flow(100), 10)], 30)
    print(f"{closed:.0f} ns per site; openings add {opened / closed - 1:.0%}")


def chemistry() -> None:
    """D = 100,000 against D = 1, 192³ against 64³, and an explicit sub-step against a copy."""
    for workload in (workloads.absorbing_cell, workloads.consuming_tissue, workloads.bare_field):
        runs = [(workload(64, 1), 10), (workload(64, 1e5), 10), (workload(192, 1e5), 5)]
        slow, fast, large = times_per_site(runs, 5)
        print(
            f"{workload.__name__}: {slow:.0f} ns per site at D = 1; D = 100,000 costs {fast / slow:.2f} "
            f"times that; 192³ costs {large / fast:.2f} times 64³"
        )
    for side in (64, 192):
        models = [workloads.bare_field(side, diffusivity) for diffusivity in (1, 5)]
        for model in models:
            model["chemicals"]["c"] |= {"boundary": {}, "initial": "x"}
        few, many = times_per_site([(model, 3) for model in models], 10)
        substep = (many - few) / (math.ceil(5 / LONGEST_SUBSTEP[3]) - math.ceil(1 / LONGEST_SUBSTEP[3]))
        fields = np.ones((2, side**3))
        copy = timeit.timeit(partial(np.copyto, *fields), number=50) / 50 / side**3 * 1e9
        print(f"{side}³: a sub-step takes {substep:.2f} ns per site, which is {substep / copy:.1f} copies")


def rules() -> None:
    """What five rules add to an MCS of 100,000 cells."""
    plain, *ruled = times_per_site(
        [(workloads.many_cells(each), 1) for each in (None, "own", "neighbours")], 15
    )
    print(f"{plain:.0f} ns per site; rules add {ruled[0] / plain - 1:.1%}", end="; ")
    print(f"if one reads the neighbours, {ruled[1] / plain - 1:.1%}")


@cache
def _rank_times() -> dict[str, np.ndarray]:
    return rank_times(40)


def ranks() -> None:
    """Two ranks against one, 128³ flow, and the most that these two cores allow."""
    for name, summary in (("median", np.median), ("mean", np.mean)):
        alone, shared, apart = (summary(_rank_times()[key]) for key in ("alone", "shared", "side_by_side"))
        print(
            f"{name} step: one rank {alone * 1e3:.0f} ms, two {shared * 1e3:.0f} ms; speed-up "
            f"{alone / shared:.2f}; two runs that never talk would give {2 * alone / apart:.2f}"
        )


def size() -> None:
    """256³ against 100³, and peak memory on 1 and 8 ranks."""
    small, large = times_per_site([(workloads.flow(100), 17), (workloads.flow(256), 1)], 10)
    print(f"ns per site: 100³ {small:.1f}, 256³ {large:.1f}; ratio {large / small:.2f}")
    one, eight = (
        measure(workloads.flow(256, equilibration_steps=8), 0, 2, count, write=True)["memory"]
        for count in (1, 8)
    )
    print(f"peak memory, 256³, one rank: {one / 256**3:.1f} bytes per site")
    print(f"the largest of 8 ranks: 1/{one / eight:.1f} of that")


def start() -> None:
    """From launch to the end of the first step: with a cold cache, then five times with a warm one."""
    with tempfile.TemporaryDirectory() as folder:
        cold, *warm = (
            measure(workloads.flow(100, equilibration_steps=None), 0, 1, DISTCPM_CACHE=folder)["start_up"]
            for _ in range(6)
        )
    median = statistics.median(warm)
    print(f"100³ flow: warm start {median:.1f} s ({min(warm):.1f} to {max(warm):.1f})")
    print(f"compilation {cold - median:.1f} s")
    found = measure(workloads.flow(200, equilibration_steps=None), 0, 8, write=True)  # with the code loaded
    print(f"200³ flow: set-up takes {found['set_up']:.1f} s, or {found['set_up'] / found['seconds']:.1f} MCS")


def traffic() -> None:
    """What the busiest rank sends in an MCS, at a fixed slab size."""
    for name, workload in workloads.TRAFFIC.items():
        for count in (4, 16):
            found = measure(workload(48 * count) | {"potts": {"max_ranks": count}}, 0, 10, count)
            print(
                f"{name}, {count} ranks of 48³: {found['messages']:.0f} messages, "
                f"{found['bytes'] / 1e3:.0f} kB, {found['reductions']:.1f} reductions",
                flush=True,
            )


def projection() -> None:
    """What the flow at 1000³ would cost on a cluster."""
    # Both cores are busy in both, as a node's would be.
    whole, half = (_rank_times()[key].mean() for key in ("side_by_side", "shared"))
    per_byte = (half - whole / 2) / measure(workloads.flow(128), 0, 10, 2)["bytes"]
    costs = Costs(whole / 128**3, per_byte, _thread_times()["serial"].mean() / _thread_times()["one"].mean())
    print(
        f"From {costs.per_site * 1e9:.0f} ns per site, {costs.per_byte * 1e9:.0f} ns per byte sent, "
        f"and a serial share of {costs.serial:.1%}:"
    )
    for ranks, threads in ((16, 1), (32, 2), (32, 4), (32, 8), (32, 32), (32, 128)):
        found = project(ranks, threads, costs)
        print(
            f"{ranks * threads} cores, as {ranks} x {threads}: {found.pieces} pieces at once, "
            f"{found.messages:.0f} messages, {found.sent / 1e6:.0f} MB, {found.seconds:.2f} s per MCS, "
            f"efficiency {found.efficiency:.0%}"
        )


def drift() -> None:
    """Drift of a forced fluid against the sequential reference: the mean of two seeds."""

    def speed(axis: int, update: str, seed: int) -> float:
        simulation = distcpm.Simulation(workloads.drifting(axis, update, seed))
        simulation.advance(30)
        before = simulation.cells()["position"][:, axis].mean()
        simulation.advance(200)
        return simulation.cells()["position"][:, axis].mean() - before

    for axis, name in enumerate(("the layers", "the strips", "the rows")):
        layers, plain = (
            [speed(axis, update, seed) for seed in (1, 2)] for update in ("layers", "sequential")
        )
        print(f"{'xyz'[axis]}, through {name}: {np.mean(layers) / np.mean(plain):.4f} of the reference's")


def large() -> None:
    """512³ with flow and dye on two ranks. Takes several minutes, so it runs only when named."""
    found = measure(workloads.flow(512, equilibration_steps=None), 0, 10, 2, write=True)
    print(
        f"512³ on 2 ranks: start {found['start_up']:.0f} s, {found['seconds']:.2f} s per MCS, "
        f"a frame and a checkpoint {found['writing']:.0f} s, {found['memory'] / 2**30:.2f} GiB per rank"
    )


PARTS = {
    part.__name__: part
    for part in (
        speed,
        sorting,
        births,
        solver,
        openings,
        chemistry,
        rules,
        threads,
        ranks,
        size,
        start,
        traffic,
        projection,
        drift,
        large,
    )
}
parser = argparse.ArgumentParser(
    prog="tools/bench",
    epilog="\n".join(f"{name:10} {part.__doc__}" for name, part in PARTS.items()),
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("parts", nargs="*", metavar="PART", help="default: all but `large`")
for name in parser.parse_args().parts or list(PARTS)[:-1]:
    if name not in PARTS:
        parser.error(f"there is no part {name!r}")
    print(f"== {name}", flush=True)
    PARTS[name]()
