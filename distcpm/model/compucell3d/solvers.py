"""The explicit diffusion and reaction solvers, as chemicals with an `euler` table."""

import math
import re
from typing import Any

from distcpm.keys.problems import shown
from distcpm.keys.values import AXES
from distcpm.model.compucell3d import fields
from distcpm.model.compucell3d.draft import MEDIUM, Draft
from distcpm.model.compucell3d.elements import Element
from distcpm.model.compucell3d.muparser import words_of

_MOST_PER_STEP = {2: 0.23, 3: 0.14}  # of a diffusivity
_TOLERANCES = (
    *("MaxLinearIterations", "LinearSolverTolerance", "StopIfLinearSolverHasNotConverged"),
    *("MaxNewtonIterations", "NewtonFTolerance", "NewtonSTPTolerance", "StopNewtonIfToleranceGrows"),
)
ByType = dict[str, float]


def read_self_scaling(draft: Draft, solver: Element) -> None:
    """DiffusionSolverFE and ReactionDiffusionSolverFE, which choose their own number of steps."""
    reacts, opened = solver.get("Type").startswith("Reaction"), fields.open_fields(draft, solver)
    is_implicit = solver.get("Type").endswith("_Implicit")
    scales_slopes = reacts and not is_implicit  # by each field's own DeltaX
    draft.skip_inert(solver, "ExtraTimesPerMCS", "AutoscaleDiffusion")
    draft.skip_inert(solver, *["DeltaT", "DeltaX"] * (not is_implicit))
    solver.skip(*_TOLERANCES * is_implicit)
    time, spacing = (
        solver.number("DeltaT", 1) if is_implicit else 1,
        solver.number("DeltaX", 1) if is_implicit else 1,
    )
    if min(time, spacing) <= 0:
        solver.refuse("DeltaT and DeltaX must be above 0.")
        time = spacing = 1
    scales = (time / (spacing * spacing), time) if is_implicit else (1, 1)
    for name, field, data in opened:
        draft.skip_inert(data, "DeltaT", "ExtraTimesPerMCS", "DoNotDiffuseTo", "DoNotDecayIn")
        is_on_gpu = not reacts and solver.get("Type").endswith("_OpenCL")
        draft.skip_inert(
            data, *["DeltaX"] * (not (scales_slopes or is_on_gpu)), *["AdditionalTerm"] * (not reacts)
        )
        for used in data.skip("DeltaX") if is_on_gpu else ():
            draft.note(
                used, "is left out, as by DiffusionSolverFE. The OpenCL solver uses it, and will differ."
            )
        if scales_slopes and (own := data.first("DeltaX")):
            draft.note(own, "scales only the slopes at the edges, as in CompuCell3D, and not diffusion.")
        spacing = data.number("DeltaX", 1) if scales_slopes else spacing
        diffusivities, decays = (
            dict.fromkeys([MEDIUM, *draft.types], scale * usual)
            | {draft.type_in(entry, "CellType"): scale * entry.value() for entry in reversed(data.all(tag))}
            for usual, scale, tag in zip(
                fields.constants(data), scales, ("DiffusionCoefficient", "DecayCoefficient"), strict=True
            )
        )
        _write(draft, name, field, diffusivities, decays, _steps_for(draft, diffusivities, decays), reacts)
        _write_edges(draft, name, field.first("BoundaryConditions"), spacing)
        if reacts and (term := data.first("AdditionalTerm")) and term.text:
            if is_implicit:
                term.text = _from_c(term.text, time)
            _write_reaction(draft, name, term, [name for name, _, _ in opened])
        if reacts and not is_implicit and (start := data.first("InitialConcentrationExpression")):
            draft.note(
                start, "is used here, though some versions of this solver pass over it and start at 0."
            )
    schemes = [draft.chemicals[name]["euler"] for name, _, _ in opened]
    for scheme in schemes if reacts else ():
        scheme["steps"] = max(each["steps"] for each in schemes)
        if not is_implicit:  # it secretes once for each step, but before the first
            fields.compound_uptake(scheme, scheme["steps"])


def _from_c(text: str, time: float) -> str:
    """The implicit solver's terms are compiled as C, and act for DeltaT in each MCS."""
    text = re.sub(r"\blog\b", "ln", re.sub(r"^return\b", "", text).rstrip("; \t\n"))
    return text if time == 1 else f"{time} * ({text})"


def read_flexible(draft: Draft, solver: Element) -> None:
    """The older solvers, in which each extra step is extra time."""
    kind, opened = solver.get("Type"), fields.open_fields(draft, solver)
    is_alternating, is_fast = kind.endswith("ADE"), kind.startswith("Fast")
    draft.skip_inert(solver, "AutoscaleDiffusion")
    for name, field, data in opened:
        draft.skip_inert(data, "DiffusionCoefficient", "DecayCoefficient", "AdditionalTerm")
        draft.skip_inert(data, *["DoNotDiffuseTo"] * is_fast, *["ExtraTimesPerMCS"] * is_alternating)
        draft.skip_inert(field, *["BoundaryConditions"] * is_alternating)
        steps, spacing = (
            1 + data.whole("ExtraTimesPerMCS", 0) * (not is_alternating),
            data.number("DeltaX", 1) or 1,
        )
        (diffusivity, decay), time = fields.constants(data), steps * data.number("DeltaT", 1)
        diffusivities = dict.fromkeys([MEDIUM, *draft.types], diffusivity * time / (spacing * spacing))
        decays = dict.fromkeys(diffusivities, decay * time)
        for table, tag in ((diffusivities, "DoNotDiffuseTo"), (decays, "DoNotDecayIn")):
            if not (is_fast and table is diffusivities):
                table.update({draft.type_named(entry, entry.text): 0 for entry in data.all(tag)})
        if steps < max(2 * draft.dim * max(diffusivities.values()), *decays.values()):
            steps = _steps_for(draft, diffusivities, decays)
            draft.note(field, f"{shown(name)} takes {steps} shorter steps per MCS here, to stay stable.")
        _write(draft, name, field, diffusivities, decays, steps, True)
        _write_edges(draft, name, None if is_alternating else field.first("BoundaryConditions"), spacing)


def _steps_for(draft: Draft, diffusivities: ByType, decays: ByType) -> int:
    return max(
        math.ceil(min(max(max(diffusivities.values()) / _MOST_PER_STEP[draft.dim], *decays.values()), 1e18)),
        1,
    )


def _write(
    draft: Draft,
    name: str,
    field: Element,
    diffusivities: ByType,
    decays: ByType,
    steps: int,
    secretes_first: bool,
) -> None:
    chemical, secretion = draft.chemicals[name], fields.read_secretion(draft, field.first("SecretionData"))
    chemical["diffusivity"] = diffusivities[MEDIUM]
    if decays[MEDIUM]:
        chemical["decay"] = decays[MEDIUM]
    for other, keys in draft.types.items():
        if diffusivities[other] != diffusivities[MEDIUM]:
            keys.setdefault("diffusivity", {})[name] = diffusivities[other]
    scheme: dict[str, Any] = {"steps": steps, **secretion}
    if secretion and secretes_first:
        scheme["secretes"] = "first"
    if own := {other: decay for other, decay in decays.items() if decay != decays[MEDIUM]}:
        scheme["decay"] = own
    chemical["euler"] = scheme


def _write_edges(draft: Draft, name: str, conditions: Element | None, spacing: float) -> None:
    if not conditions:
        fields.set_periodic(draft, draft.chemicals[name], draft.wrapped_fields)
    else:
        chemical, (periodic, values, slopes) = draft.chemicals[name], fields.read_edges(draft, conditions)
        fields.set_periodic(draft, chemical, periodic)
        if values:
            chemical |= {"boundary": values, "boundary_rule": "beyond"}
        if slopes:
            chemical["gradient"] = {edge: slope * spacing for edge, slope in slopes.items()}


def _write_reaction(draft: Draft, name: str, term: Element, neighbours: list[str]) -> None:
    """A reaction reads only chemicals, so a coordinate becomes one that never changes."""
    names, words = {each: each for each in neighbours}, words_of(term.text)
    for axis in sorted(words & set(AXES) - set(names)):
        names[axis] = f"site_{axis}"
        draft.chemicals[names[axis]] = {"diffusivity": 0, "initial": fields.coordinates(draft)[axis]}
    draft.chemicals[name]["reaction"] = fields.expression(draft, term, names | {"CellType": "0"})
    for other, keys in draft.types.items() if "CellType" in words else ():
        own = names | {"CellType": str(draft.type_ids[other])}
        keys.setdefault("reaction", {})[name] = fields.expression(draft, term, own)
