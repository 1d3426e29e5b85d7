"""The explicit diffusion and reaction solvers, as chemicals with an `euler` table."""

import math
from typing import Any

from distcpm.keys.problems import shown
from distcpm.keys.values import AXES
from distcpm.model.compucell3d import fields
from distcpm.model.compucell3d.draft import MEDIUM, Draft
from distcpm.model.compucell3d.elements import Element
from distcpm.model.compucell3d.muparser import words_of

_MOST_PER_STEP = {2: 0.23, 3: 0.14}  # of a diffusivity
_TIME_TAGS = ("DeltaT", "DeltaX", "ExtraTimesPerMCS")
ByType = dict[str, float]


def read_self_scaling(draft: Draft, solver: Element) -> None:
    """DiffusionSolverFE and ReactionDiffusionSolverFE, which choose their own number of steps."""
    reacts, opened = solver.get("Type").startswith("Reaction"), fields.open_fields(draft, solver)
    draft.skip_inert(solver, "DeltaT", "ExtraTimesPerMCS", "AutoscaleDiffusion")
    spacing = solver.number("DeltaX", 1) if reacts else 1
    for name, field, data in opened:
        draft.skip_inert(
            data, *_TIME_TAGS, "DoNotDiffuseTo", "DoNotDecayIn", *["AdditionalTerm"] * (not reacts)
        )
        diffusivities, decays = (
            dict.fromkeys([MEDIUM, *draft.types], usual)
            | {draft.type_in(entry, "CellType"): entry.value() for entry in reversed(data.all(tag))}
            for usual, tag in zip(
                fields.constants(data), ("DiffusionCoefficient", "DecayCoefficient"), strict=True
            )
        )
        _write(draft, name, field, diffusivities, decays, _steps_for(draft, diffusivities, decays), reacts)
        _write_edges(draft, name, field.first("BoundaryConditions"), spacing)
        if reacts and (term := data.first("AdditionalTerm")) and term.text:
            _write_reaction(draft, name, term, [name for name, _, _ in opened])
    schemes = [draft.chemicals[name]["euler"] for name, _, _ in opened]
    for scheme in schemes if reacts else ():
        scheme["steps"] = max(each["steps"] for each in schemes)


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


def read_secretion_plugin(draft: Draft, plugin: Element) -> None:
    plugin.skip("DisablePixelTracker", "DisableBoundaryPixelTracker")
    for field in plugin.all("Field"):
        name = field.get("Name")
        added = fields.read_secretion(draft, field, 1 + field.get_number("ExtraTimesPerMC", 0))
        scheme = draft.chemicals.get(name, {}).get("euler")
        if scheme is None:
            field.refuse(f"no explicit solver has the field {shown(name)}.")
        elif any(scheme.get(key, {}).keys() & table.keys() for key, table in added.items()):
            field.refuse(
                f"a type secretes {shown(name)} both here and in its solver. Add the two up in one place."
            )
        else:
            scheme |= {key: scheme.get(key, {}) | table for key, table in added.items()} | {
                "secretes": "first"
            }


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
    if conditions:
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
