import argparse
import statistics
import tempfile

import numpy as np

import distcpm
from benchmarks import workloads
from benchmarks.peer import glazier_nanoseconds
from benchmarks.probe import measure
from benchmarks.projection import project


def speed() -> None:
    """One rank beside glazier."""
    peer = {name: glazier_nanoseconds(getattr(workloads, name)(), 10, 15) for name in ("foam", "tissue")}
    for name, model, against in [
        ("foam", workloads.foam(), "foam"),
        ("tissue", workloads.tissue(), "tissue"),
        ("flow 100³", workloads.flow(100), "foam"),
        ("sparse tissue", workloads.sparse_tissue(), "tissue"),
    ]:
        ours = measure(model, 100 if "fluid" in model else 10, 30 if "fluid" in model else 15)
        time = ours["nanoseconds"]
        parts = ", ".join(f"{part} {share * time:.1f}" for part, share in ours["shares"].items())
        print(
            f"{name}: {time:.1f} ns per site ({parts}); {ours['accepted']:.1%} accepted; "
            f"glazier's {against} {peer[against]:.0f} ns; ratio {peer[against] / time:.1f}"
        )


def ranks() -> None:
    """Two ranks against one, 128³ flow: the median of three pairs."""
    model = workloads.flow(128)
    pairs = [[measure(model, 3, 20, count)["nanoseconds"] for count in (1, 2)] for _ in range(3)]
    print("128³ flow, ns per site on 1 and 2 ranks:", *(f"{one:.1f}, {two:.1f};" for one, two in pairs))
    print(f"speed-up {statistics.median(one / two for one, two in pairs):.2f}")


def size() -> None:
    """256³ against 100³, and peak memory on 1 and 8 ranks."""
    small, large = measure(workloads.flow(100), 1, 40), measure(workloads.flow(256), 1, 7, write=True)
    print(
        f"ns per site: 100³ {small['nanoseconds']:.1f}, 256³ {large['nanoseconds']:.1f}; "
        f"ratio {large['nanoseconds'] / small['nanoseconds']:.2f}"
    )
    print(f"peak memory, 256³, one rank: {large['memory'] / 256**3:.1f} bytes per site")
    shared = measure(workloads.flow(256, equilibration_steps=8), 0, 2, 8, write=True)
    print(f"the largest of 8 ranks: 1/{large['memory'] / shared['memory']:.1f} of that")


def start() -> None:
    """From launch to the end of the first step, with a cold cache and a warm one."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            measure(workloads.flow(100, equilibration_steps=None), 0, 1, DISTCPM_CACHE=cache)["start_up"]
            for _ in range(2)
        )
    print(f"100³ flow: warm start {warm:.1f} s; compilation {cold - warm:.1f} s")


def traffic() -> None:
    """Messages and bytes per rank and MCS at a fixed slab size, and a projection to 1000³."""
    for count in (2, 4, 8, 16):
        model = workloads.flow(48 * count, 48) | {"potts": {"max_ranks": count}}
        found = measure(model, 0, 10, count)
        print(
            f"{count} ranks of 48³: {found['messages']:.0f} messages, {found['bytes'] / 1e3:.0f} kB, "
            f"{found['reductions']:.1f} reductions"
        )
    one, two = (measure(workloads.flow(128), 3, 20, count) for count in (1, 2))
    border = max(two["seconds"] - one["seconds"] / 2, 0) / 128**2
    print(
        f"Projection for 1000³, from {one['nanoseconds']:.1f} ns per site and "
        f"{border * 1e9:.0f} ns per border site:"
    )
    for count in (16, 32, 64, 128, 256):
        projected = project(count, one["nanoseconds"] / 1e9, border, two["bytes"] / 128**2)
        print(
            f"{count} ranks: {projected['seconds']:.2f} s per MCS, efficiency {projected['efficiency']:.0%}"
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
    """512³ with flow and dye on two ranks. Takes some minutes, so it runs only when named."""
    found = measure(workloads.flow(512, equilibration_steps=8), 0, 3, 2, write=True)
    print(
        f"512³ on 2 ranks: start {found['start_up']:.0f} s, {found['seconds']:.2f} s per MCS, "
        f"a frame and a checkpoint {found['writing']:.0f} s, {found['memory'] / 2**30:.2f} GiB per rank"
    )


PARTS = {part.__name__: part for part in (speed, ranks, size, start, traffic, drift, large)}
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
