"""Timing glazier on one of our models."""

import json
import math
import time

from benchmarks.workloads import Model


def glazier_nanoseconds(model: Model, settle: int, steps: int) -> float:
    """Per site and MCS. It has no stepping call, so two runs of different length are subtracted."""
    from glazier import _native

    shape, edge, names = model["lattice"]["shape"], model["cells"][0]["edge"], ["medium", *model["types"]]
    contact = model["contact"]
    blueprint = {
        "name": "benchmark",
        **dict(zip(("width", "height", "depth"), shape, strict=False)),
        "types": [{"name": name, **cell} for name, cell in model["types"].items()],
        "contact": [contact.get(a, {}).get(b) or contact.get(b, {}).get(a, 0) for a in names for b in names],
        "temperature": model["temperature"],
        "neighbour_order": model["potts"]["copy_order"],
        "seed": 1,
        "steps": 1,
        "dump_every": 0,
        "initial": {
            "side": edge,
            **{count: n // edge for count, n in zip(("nx", "ny", "nz"), shape, strict=False)},
            "fractions": dict.fromkeys(model["types"], 1 / len(model["types"])),
        },
        "units": {"micron_per_site": 1, "minute_per_step": 1},
    }
    seconds = []
    for length in (settle, settle + steps):
        started = time.perf_counter()
        _native.run(json.dumps(blueprint), length)
        seconds.append(time.perf_counter() - started)
    return (seconds[1] - seconds[0]) / steps / math.prod(shape) * 1e9
