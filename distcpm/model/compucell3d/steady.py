"""The steady-state solvers, as chemicals that are so fast that they settle within each MCS."""

import math
from typing import Any

from distcpm.elementary import log10, power, square
from distcpm.keys.problems import shown
from distcpm.keys.values import AXES
from distcpm.model.compucell3d import fields
from distcpm.model.compucell3d.draft import MEDIUM, Draft
from distcpm.model.compucell3d.elements import Element

_SLOWEST_RATE = 1e4  # per MCS, at which the longest wave is to settle
_HIGHEST_DIFFUSIVITY = 1e9


def read_steady(draft: Draft, solver: Element) -> None:
    shape = draft.flat(draft.size)
    # The solver spreads a lattice's N sites over a length of N.
    spacing = sum(length / max(length - 1, 1) for length in shape) / draft.dim
    for name, field, data in fields.open_fields(draft, solver):
        draft.skip_inert(data, "DiffusionCoefficient", "DecayCoefficient", "DoNotDiffuseTo", "DoNotDecayIn")
        (diffusivity, decay), time = fields.constants(data), data.number("DeltaT", 1)
        diffusivity, decay = (
            diffusivity * time / square((data.number("DeltaX", 1) or 1) * spacing),
            decay * time,
        )
        periodic, values, slopes = fields.read_edges(draft, field.first("BoundaryConditions"))
        for managed in field.skip("ManageSecretionInPython"):
            draft.note(managed, f"a script was to set the sources of {shown(name)}, and is left out.")
        rates, takes_up = _read_sources(draft, field.first("SecretionData"), name)
        if diffusivity <= 0 or not (decay or values or takes_up):
            field.refuse(
                f"{shown(name)} has no steady state: it must diffuse, and decay or be held at an edge."
            )
            continue
        slowest = decay + diffusivity * square(math.pi / 2 / max(shape)) * bool(
            values
        ) or diffusivity / square(max(shape))
        speed = power(
            10, math.floor(log10(min(10 * _SLOWEST_RATE / slowest, _HIGHEST_DIFFUSIVITY / diffusivity)))
        )
        chemical = draft.chemicals[name]
        chemical |= {"diffusivity": diffusivity * speed, "decay": decay * speed}
        fields.set_periodic(draft, chemical, periodic)
        if slopes:
            chemical["gradient"] = {edge: slope * spacing for edge, slope in slopes.items()}
        if values:
            chemical["sources"] = [_held_edge(shape, edge, values[edge]) for edge in sorted(values)]
        if MEDIUM in rates:
            chemical["reaction"] = f"{speed:g} * {rates[MEDIUM]}"
        for other, keys in draft.types.items():
            if other in rates or MEDIUM in rates:
                keys.setdefault("reaction", {})[name] = f"{speed:g} * {rates[other]}" if other in rates else 0
        draft.note(
            field,
            f"{shown(name)} settles in each MCS since its rates, and its ledger, are {speed:g} times "
            "the project's.",
        )


def _read_sources(draft: Draft, secretion: Element | None, name: str) -> tuple[dict[str, str], bool]:
    """dC/dt by type, and whether any takes it up. A type that does so secretes nothing."""
    if secretion is None:
        return {}, False
    rates = {
        draft.type_in(entry, "Type"): repr(entry.value()) for entry in reversed(secretion.all("Secretion"))
    }
    for entry in reversed(uptakes := secretion.all("Uptake")):
        rate, most, half = (
            entry.get_number(each, 0) for each in ("RelativeUptakeRate", "MaxUptake", "MichaelisMentenCoef")
        )
        level = name if name.isidentifier() else f"`{name}`"
        if not (rate or half):
            entry.refuse("needs a RelativeUptakeRate or a MichaelisMentenCoef.")
        rates[draft.type_in(entry, "Type")] = (
            f"-min({rate} * {level}, {most})" if rate else f"-{most} * {level} / ({level} + {half})"
        )
    return rates, bool(uptakes)


def _held_edge(shape: list[int], edge: str, value: float) -> dict[str, Any]:
    """The outermost sites themselves have the value."""
    axis, low, high = AXES.index(edge[0]), [0] * len(shape), list(shape)
    low[axis], high[axis] = (0, 1) if edge.endswith("min") else (shape[axis] - 1, shape[axis])
    return {"shape": "box", "min": low, "max": high, "concentration": value, "hold": True}
