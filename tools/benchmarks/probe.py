"""One measurement in fresh processes: `measure` starts this module, on one rank or under mpirun."""

import json
import math
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.launch import launch
from benchmarks.workloads import Model


def measure(
    model: Model, settle: int, steps: int, ranks: int = 1, write: bool = False, **environment: str
) -> dict[str, Any]:
    request = {"model": model, "settle": settle, "steps": steps, "write": write, "launched": time.time()}
    return launch(__name__, request, ranks, **{"DISTCPM_THREADS": "1"} | environment)


def _memory(entry: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(entry))


def _time_parts(seconds: Counter[str]) -> None:
    from distcpm.chemistry.chemicals import Chemicals
    from distcpm.engine import stepper
    from distcpm.fluid.graph import ContactGraph
    from distcpm.fluid.stokes_flow import StokesFlow

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = function(*arguments)
            seconds[part] += time.perf_counter() - started
            return result

        return call

    for part, home, name in [
        ("sweep", stepper.Sweeper, "run"),
        ("motion", stepper, "reduce_motion"),
        ("graph", ContactGraph, "rebuild"),
        ("forces", StokesFlow, "update_forces"),
        ("of which the solver", StokesFlow, "_renew"),
        ("chemistry", Chemicals, "advance"),
    ]:
        setattr(home, name, timed(part, getattr(home, name)))


def _write(simulation: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        simulation.run(simulation.world.broadcast(folder), steps=simulation.step)
        simulation.world.barrier()


def _run(model: Model, settle: int, steps: int, write: bool, launched: float) -> None:
    import distcpm

    if write:
        # Loads all the code, so that what follows is the lattice's memory and not the interpreter's.
        cells = [cell | {"center": [8, 8, 8], "radius": 4} for cell in model.get("cells", [])[:1]]
        tiny = distcpm.Simulation(
            model | {"lattice": model["lattice"] | {"shape": [48, 16, 16]}, "cells": cells}
        )
        tiny.advance()
        _write(tiny)
        launched = time.time()
    interpreter = _memory("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's own record of its peak
    started = time.perf_counter()
    simulation = distcpm.Simulation(model)
    set_up = time.perf_counter() - started
    simulation.advance()
    start_up = time.time() - launched
    simulation.advance(settle)

    world, sweeper, parts = simulation.world, simulation._stepper.sweeper, Counter[str]()
    world.traffic[:], earlier = 0, sweeper.accepted
    _time_parts(parts)
    times = []
    for _ in range(steps):
        started = time.perf_counter()
        simulation.advance()
        times.append(time.perf_counter() - started)
    counts = world.traffic.copy()
    started = time.perf_counter()
    if write:
        _write(simulation)
    sites = math.prod(model["lattice"]["shape"])
    result = {
        "writing": time.perf_counter() - started,
        "start_up": start_up,
        "set_up": set_up,
        "seconds": statistics.mean(times),
        "nanoseconds": statistics.mean(times) / sites * 1e9,
        "shares": {part: spent / sum(times) for part, spent in parts.items()},
        "accepted": int(world.sum(sweeper.accepted - earlier)[0]) / steps / sites,
        "memory": world.max(_memory("VmHWM") - interpreter)[0],
        **dict(zip(("messages", "bytes", "reductions"), (world.max(counts) / steps).tolist(), strict=True)),
    }
    if world.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    _run(**json.loads(sys.argv[1]))
