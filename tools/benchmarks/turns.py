"""Simulations that take turns in the same processes, so that a change in the machine's speed hits all."""

import json
import sys
import time
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.launch import launch

_STEPS_IN_A_TURN = 3


def rank_times(turns: int) -> dict[str, np.ndarray]:
    """Seconds for steps of the 128³ flow: `alone` on one rank, `shared` by two, and `side_by_side`.

    The last is the slower of two one-rank runs that go at once, and never talk.
    """
    return {name: np.array(times) for name, times in launch(__name__, ["ranks", turns], 2).items()}


def size_times(turns: int) -> dict[str, np.ndarray]:
    """Seconds per site and MCS for turns of equal work, on 100³ (`small`) and 256³ (`large`)."""
    return {name: np.array(times) for name, times in launch(__name__, ["sizes", turns]).items()}


def _seconds(simulation: Any, steps: int) -> float:
    started = time.perf_counter()
    simulation.advance(steps)
    return time.perf_counter() - started


def _compare_ranks(turns: int) -> dict[str, list[float]] | None:
    import distcpm
    from distcpm.parallel.world import World

    shared = distcpm.Simulation(workloads.flow(128))
    single, world = distcpm.Simulation(workloads.flow(128), _world=World()), shared.world
    times: dict[str, list[float]] = {"alone": [], "side_by_side": [], "shared": []}
    for turn in range(turns):
        for name, simulation in zip(times, (single, single, shared), strict=True):
            rests = name == "alone" and world.rank == turn % 2
            for _ in range(_STEPS_IN_A_TURN):
                world.barrier()
                world.comm.Barrier()  # the first lets a rank sleep; this one starts both at once
                times[name].append(world.max(0.0 if rests else _seconds(simulation, 1))[0])
    return times if world.rank == 0 else None


def _compare_sizes(turns: int) -> dict[str, list[float]]:
    import distcpm

    small, large = (distcpm.Simulation(workloads.flow(side)) for side in (100, 256))
    times: dict[str, list[float]] = {"small": [], "large": []}
    for _ in range(turns):
        times["small"].append(_seconds(small, 17) / 17 / 100**3)
        times["large"].append(_seconds(large, 1) / 256**3)
    return times


if __name__ == "__main__":
    comparison, turns = json.loads(sys.argv[1])
    if result := {"ranks": _compare_ranks, "sizes": _compare_sizes}[comparison](turns):
        print(json.dumps(result))
