import argparse
import statistics
import tempfile
from functools import cache

import numpy as np

import distcpm
from benchmarks import workloads
from benchmarks.peer import glazier_nanoseconds
from benchmarks.probe import measure
from benchmarks.projection import Costs, project
from benchmarks.turns import rank_times, size_times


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
    small, large = (times.mean() * 1e9 for times in size_times(10).values())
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


def traffic() -> None:
    """Messages and bytes per rank and MCS at a fixed slab size, and a projection to 1000³."""
    for count in (2, 4, 8, 16):
        model = workloads.flow(48 * count, 48) | {"potts": {"max_ranks": count}}
        found = measure(model, 0, 10, count)
        print(
            f"{count} ranks of 48³: {found['messages']:.0f} messages, {found['bytes'] / 1e3:.0f} kB, "
            f"{found['reductions']:.1f} reductions"
        )
    # Both cores are busy in both, as a node's would be.
    whole, half = (_rank_times()[key].mean() for key in ("side_by_side", "shared"))
    costs = Costs(whole / 128**3, (half - whole / 2) / measure(workloads.flow(128), 0, 10, 2)["bytes"])
    print(f"Projection for 1000³, from {costs.per_site * 1e9:.0f} ns per site", end=" ")
    print(f"and {costs.per_byte * 1e9:.0f} ns per byte sent:")
    for count in (16, 32, 64, 128, 256):
        messages, sent, seconds, efficiency = project(count, costs)
        print(
            f"{count} ranks: {messages:.0f} messages, {sent / 1e6:.0f} MB, {seconds:.2f} s per MCS, "
            f"efficiency {efficiency:.0%}"
        )


def drift() -> None:
    """Drift of a forced fluid against the sequential reference: the mean of two seeds."""

    def speed(axis: int, update: str, seed: int) -> float:
        simulation = distcpm.Simulation(workloads.drifting(axis, update, seed))
        simulation.advance(30)
        before = simulation.cells()["position"][:, axis].mean()
        simulation.advance(200)
        return simulation.cells()["position"][:, axis].mean() - before

    for axis, name in ((0, "along"), (1, "across")):
        layers, plain = (
            [speed(axis, update, seed) for seed in (1, 2)] for update in ("layers", "sequential")
        )
        print(f"{name} the slab axis: {np.mean(layers) / np.mean(plain):.4f} of the reference's")


def large() -> None:
    """512³ with flow and dye on two ranks. Takes a quarter of an hour, so it runs only when named."""
    found = measure(workloads.flow(512, equilibration_steps=None), 0, 10, 2, write=True)
    print(
        f"512³ on 2 ranks: start {found['start_up']:.0f} s, {found['seconds']:.2f} s per MCS, "
        f"a frame and a checkpoint {found['writing']:.0f} s, {found['memory'] / 2**30:.2f} GiB per rank"
    )


PARTS = {part.__name__: part for part in (speed, solver, ranks, size, start, traffic, drift, large)}
parser = argparse.ArgumentParser(
    prog="tools/bench",
    epilog="\n".join(f"{name:8} {part.__doc__}" for name, part in PARTS.items()),
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("parts", nargs="*", metavar="PART", help="default: all but `large`")
for name in parser.parse_args().parts or list(PARTS)[:-1]:
    if name not in PARTS:
        parser.error(f"there is no part {name!r}")
    print(f"== {name}", flush=True)
    PARTS[name]()
