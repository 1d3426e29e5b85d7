"""The models that are timed. All use the default, parallel, order of updates."""

from itertools import product
from typing import Any

Model = dict[str, Any]
_EIGHTEEN_NEIGHBOURS = {"copy_order": 2, "contact_order": 2, "surface_order": 2, "connected": False}


def _periodic(*shape: int) -> Model:
    return {"seed": 1, "lattice": {"shape": shape, "periodic": [True] * len(shape)}}


def foam() -> Model:
    return _periodic(99, 99, 99) | {
        "temperature": 5,
        "potts": _EIGHTEEN_NEIGHBOURS,
        "types": {"a": {"target_volume": 27, "lambda_volume": 2}},
        "contact": {"a": {"a": 2}},
        "cells": [{"shape": "grid", "edge": 3, "types": ["a"]}],
    }


def tissue() -> Model:
    cell = {"target_volume": 512, "lambda_volume": 2, "target_surface": 1824, "lambda_surface": 0.0025}
    return _periodic(96, 96, 96) | {
        "temperature": 20,
        "potts": _EIGHTEEN_NEIGHBOURS,
        "types": {"a": cell, "b": cell},
        "contact": {"a": {"a": 2, "b": 4}, "b": {"b": 3}},
        "cells": [{"shape": "grid", "edge": 8, "types": ["a", "b"]}],
    }


def sorting(side: int) -> Model:
    """In 2D, as most published models are."""
    cell = {"target_volume": 25, "lambda_volume": 2}
    return _periodic(side, side) | {
        "temperature": 10,
        "potts": _EIGHTEEN_NEIGHBOURS,
        "types": {"a": cell, "b": cell},
        "contact": {"a": {"a": 2, "b": 11}, "b": {"b": 14}},
        "cells": [{"shape": "grid", "edge": 5, "types": ["a", "b"]}],
    }


def turnover(side: int, **rates: float) -> Model:
    """Cells of 216 sites, with a `death_rate` or a `division_rate` or neither."""
    return _periodic(side, side, side) | {
        "temperature": 10,
        "types": {"a": rates},
        "contact": {"a": {"a": 1, "medium": 1}},
        "cells": [{"shape": "grid", "edge": 6, "type": "a"}],
    }


def sparse_tissue() -> Model:
    """The same tissue in a 27th of the box."""
    model = tissue()
    model["cells"][0] |= {"min": [32] * 3, "max": [64] * 3}
    model["contact"] |= {"medium": {"a": 3, "b": 3}}
    return model


def flow(length: int, width: int | None = None, equilibration_steps: int | None = 20) -> Model:
    """A channel, closed in y, full of default fluid with a peak speed of 0.1, and a dye.

    The equilibration is cut short, except where start-up is what is timed.
    """
    width = width or length
    dye = {"shape": "box", "min": [0, 0, 0], "max": [length // 4, width, width], "concentration": 1}
    return {
        "seed": 1,
        "lattice": {"shape": [length, width, width], "periodic": [True, False, True]},
        "fluid": {
            "particle_volume": 64,
            "viscosity": 200,
            "force": [0.1 * 8 * 200 / width**2, 0, 0],
            "equilibration_steps": equilibration_steps,
        },
        "chemicals": {"dye": {"diffusivity": 0.12, "sources": [dye]}},
    }


def flow_with_cells(length: int, dim: int = 3, equilibration_steps: int = 20) -> Model:
    """The same channel, in 3D or 2D, with a round cell every 33 sites. They make the solver work."""
    model, places = flow(length, equilibration_steps=equilibration_steps), range(16, length - 12, 33)
    model["lattice"] = {key: value[:dim] for key, value in model["lattice"].items()}
    model["fluid"] |= {"force": model["fluid"]["force"][:dim], "particle_volume": 64 if dim == 3 else 16}
    dye = model["chemicals"]["dye"]["sources"][0]
    dye |= {"min": dye["min"][:dim], "max": dye["max"][:dim]}
    cells = [
        {"shape": "sphere", "type": "a", "center": each, "radius": 7} for each in product(places, repeat=dim)
    ]
    return model | {"types": {"a": {}}, "cells": cells}


def drifting(axis: int, update: str, seed: int) -> Model:
    """With the viscous term off, nothing makes up for a bias of the layers."""
    force = [0.3 * (other == axis) for other in range(3)]
    return _periodic(96, 48, 48) | {
        "seed": seed,
        "potts": {"update": update},
        "fluid": {"particle_volume": 64, "lambda_viscosity": 0, "force": force},
    }


def open_flow(length: int, width: int | None = None) -> Model:
    """The channel of `flow`, with an inlet and an outlet in place of the force."""
    model = flow(length, width)
    model["lattice"]["periodic"][0], model["fluid"]["force"] = False, [0, 0, 0]
    return model | {"openings": [{"edge": "x_min", "speed": 0.067}, {"edge": "x_max", "pressure": 0}]}


def absorbing_cell(side: int, diffusivity: float) -> Model:
    """Among particles, in a closed box with one held edge."""
    return {
        "seed": 1,
        "lattice": {"shape": [side] * 3},
        "fluid": {"equilibration_steps": 8},
        "types": {"a": {"uptake": {"c": 1}}},
        "cells": [{"shape": "sphere", "type": "a", "radius": side / 8}],
        "chemicals": {"c": {"diffusivity": diffusivity, "boundary": {"x_min": 1}, "decay": 0.001}},
    }


def consuming_tissue(side: int, diffusivity: float) -> Model:
    """On sites. The cells fill 42% of the box."""
    return {
        "seed": 1,
        "temperature": 10,
        "lattice": {"shape": [side] * 3},
        "types": {"a": {"reaction": {"c": "-0.05 * c / (0.05 + c)"}}},
        "contact": {"a": {"a": 2, "medium": 2}},
        "cells": [
            {"shape": "grid", "edge": 6, "type": "a", "min": [side // 8] * 3, "max": [side * 7 // 8] * 3}
        ],
        "chemicals": {"c": {"diffusivity": diffusivity, "initial": 1, "boundary": {"x_min": 1, "x_max": 1}}},
    }


def bare_field(side: int, diffusivity: float) -> Model:
    """On sites, with no cell: the chemical is all that there is to do."""
    chemical = {"diffusivity": diffusivity, "decay": 0.01, "boundary": {"x_min": 1}}
    return {"seed": 1, "lattice": {"shape": [side] * 3}, "chemicals": {"c": chemical}}


def many_cells(rules: str | None) -> Model:
    """103,823 cells of 64 sites. Five rules read each cell's `"own"` state, or its `"neighbours"` too."""
    model = foam() | _periodic(188, 188, 188) | {"cells": [{"shape": "grid", "edge": 4, "type": "a"}]}
    model["types"] = {"a": {"lambda_volume": 2}, "b": {}}
    if rules:
        signal = "mean(u)" if rules == "neighbours" else "volume / 64"
        model["types"]["a"] |= {
            "variables": {"u": {"initial": "random", "rate": f"0.01 * ({signal} - u)"}},
            "growth_rate": "0.001 * u / (0.5 + u)",
            "division_rate": "volume > 128",
            "death_rate": "if(age > 1000, 0.001, 0)",
            "becomes": {"b": "0.1 * (u > 2)"},
        }
    return model


def _cells_in_a_row(length: int, **rates: float) -> Model:
    cells = [
        {"shape": "sphere", "type": "a", "center": [x, 24, 24], "radius": 7}
        for x in range(16, length - 12, 24)
    ]
    return {"types": {"a": rates}, "cells": cells}


# By the length of a lattice that is 48 sites across.
TRAFFIC = {
    "flow": lambda length: flow(length, 48),
    "with mobile cells": lambda length: flow(length, 48) | _cells_in_a_row(length),
    "with openings": lambda length: open_flow(length, 48),
    "tissue": lambda length: turnover(48) | _periodic(length, 48, 48),
    "with births and deaths": lambda length: (
        turnover(48, death_rate=0.002, division_rate=0.002) | _periodic(length, 48, 48)
    ),
}
