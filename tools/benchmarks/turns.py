"""Simulations that take turns in the same processes, so that a change in the machine's speed hits all."""

import json
import math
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


def thread_times(model: workloads.Model, turns: int) -> dict[str, np.ndarray]:
    """Seconds for steps on `one` thread and on `two`, and the part of the latter that is `serial`."""
    return {name: np.array(times) for name, times in launch(__name__, ["threads", turns, model]).items()}


def times_per_site(runs: list[tuple[workloads.Model, int]], turns: int) -> np.ndarray:
    """Mean nanoseconds per site and MCS, on one thread. A run is a model, and its MCS in a turn."""
    return np.array(launch(__name__, ["models", turns, runs])["times"]).mean(axis=0) * 1e9


def _seconds(simulation: Any, steps: int) -> float:
    started = time.perf_counter()
    simulation.advance(steps)
    return time.perf_counter() - started


def _compare_ranks(turns: int) -> dict[str, list[float]] | None:
    import distcpm
    from distcpm.parallel.world import World

    shared = distcpm.Simulation(workloads.flow(128), threads=1)
    single, world = distcpm.Simulation(workloads.flow(128), threads=1, _world=World()), shared.world
    times: dict[str, list[float]] = {"alone": [], "side_by_side": [], "shared": []}
    for turn in range(turns):
        for name, simulation in zip(times, (single, single, shared), strict=True):
            rests = name == "alone" and world.rank == turn % 2
            for _ in range(_STEPS_IN_A_TURN):
                world.barrier()
                world.comm.Barrier()  # the first lets a rank sleep; this one starts both at once
                times[name].append(world.max(0.0 if rests else _seconds(simulation, 1))[0])
    return times if world.rank == 0 else None


def _compare_threads(turns: int, model: workloads.Model) -> dict[str, list[float]]:
    import distcpm
    from distcpm.parallel import threads

    work_on, busy = threads._work_on, [0.0]

    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        result = work_on(*arguments)
        busy[0] += time.perf_counter() - started
        return result

    threads._work_on = timed  # all that the second thread does
    one, two = (distcpm.Simulation(model, threads=count) for count in (1, 2))
    times: dict[str, list[float]] = {"one": [], "two": [], "serial": []}
    for _ in range(turns):
        times["one"] += [_seconds(one, 1) for _ in range(_STEPS_IN_A_TURN)]
        for _ in range(_STEPS_IN_A_TURN):
            busy[0] = 0.0
            times["two"].append(_seconds(two, 1))
            times["serial"].append(times["two"][-1] - busy[0])
    return {name: values[_STEPS_IN_A_TURN:] for name, values in times.items()}


def _compare_models(turns: int, runs: list[tuple[workloads.Model, int]]) -> dict[str, list[list[float]]]:
    import distcpm

    started = [(distcpm.Simulation(model, threads=1), steps) for model, steps in runs]
    times = [
        [_seconds(each, steps) / steps / math.prod(each.model.lattice.shape) for each, steps in started]
        for _ in range(turns + 1)
    ]
    return {"times": times[1:]}  # the first turn loads the code


if __name__ == "__main__":
    comparison, *arguments = json.loads(sys.argv[1])
    comparisons = {"ranks": _compare_ranks, "threads": _compare_threads, "models": _compare_models}
    if result := comparisons[comparison](*arguments):
        print(json.dumps(result))
