"""What the solvers' <DiffusionField> elements share: a start, edges, secretion and expressions."""

import re
from collections.abc import Mapping
from typing import Any

from distcpm.elementary import power
from distcpm.errors import InputError
from distcpm.keys.problems import shown
from distcpm.keys.values import AXES
from distcpm.model.compucell3d.draft import Draft
from distcpm.model.compucell3d.elements import Element
from distcpm.model.compucell3d.muparser import translate, words_of

Edges = dict[str, float]
_NATURAL_LOG_SINCE = (4, 4, 1)


def open_fields(draft: Draft, solver: Element) -> list[tuple[str, Element, Element]]:
    """Each field's name, element and <DiffusionData>. Its table in the draft gets its first values."""
    solver.skip("Serialize", "GPUDeviceIndex")
    found = []
    for field in solver.all("DiffusionField"):
        if (data := field.first("DiffusionData")) is None:
            field.refuse("DiffusionData is missing.")
            continue
        name = field.get("Name", data.word("FieldName"))
        if not name or name in draft.chemicals:
            field.refuse(f"a field needs a name of its own, and {shown(name)} is not one.")
        chemical: dict[str, Any] = {"diffusivity": 0}
        draft.chemicals[name] = chemical
        formula, file = data.first("InitialConcentrationExpression"), data.first("ConcentrationFileName")
        if formula and formula.text:
            chemical["initial"] = expression(draft, formula, coordinates(draft))
        elif file and file.text:
            path = draft.file(file)
            chemical["initial_file"] = {"file": path, **draft.plane()} if draft.plane() else path
        found.append((name, field, data))
    draft.solvers[solver.get("Type")] = [name for name, _, _ in found]
    return found


def constants(data: Element) -> tuple[float, float]:
    """The diffusivity and the decay."""
    given = [data.first(f"Global{name}Constant", f"{name}Constant") for name in ("Diffusion", "Decay")]
    diffusivity, decay = (each.value() if each else 0 for each in given)
    return diffusivity, decay


def coordinates(draft: Draft) -> dict[str, str]:
    """CompuCell3D counts sites from 0, and we measure to their middles."""
    return dict.fromkeys(AXES, "0") | {
        AXES[theirs]: f"({AXES[ours]} - 0.5)" for ours, theirs in enumerate(draft.axes)
    }


def expression(draft: Draft, element: Element, names: Mapping[str, str]) -> str:
    text = element.text
    if "log" in words_of(text):
        is_old = () < draft.version < _NATURAL_LOG_SINCE
        text = re.sub(r"\blog\b", "log10", text) if is_old else text
        taken = "to base 10, as in this project's Version" if is_old else "as the natural logarithm"
        change = "CompuCell3D's is to base 10 up to 4.4.0, and natural from 4.4.1 on"
        draft.note(element, f"`log` is taken {taken}. {change}. `ln` and `log10` leave no doubt.")
    try:
        return translate(text, names)
    except InputError as error:
        element.refuse(str(error))
        return "0"


def read_edges(draft: Draft, conditions: Element | None) -> tuple[list[bool], Edges, Edges]:
    """Whether each axis wraps, as it does unless both ends are set; and the edges' values and slopes."""
    periodic, values, slopes = [True] * draft.dim, dict[str, float](), dict[str, float]()
    for plane in conditions.all("Plane") if conditions else ():
        if (letter := plane.get("Axis").lower()) not in AXES:
            plane.refuse(f"the Axis {shown(letter)} is not X, Y or Z.")
            continue
        draft.skip_inert(plane, "ConstantDerivaive")  # a slip in its own manual
        ends: dict[str, tuple[Edges, float]] = {}
        for table, tag in ((slopes, "ConstantDerivative"), (values, "ConstantValue")):
            for entry in plane.all(tag):
                if (end := entry.get("PlanePosition").lower()) not in ("min", "max"):
                    entry.refuse(f"the PlanePosition {shown(end)} is neither Min nor Max.")
                ends[end] = table, entry.get_number("Value")
        if plane.skip("Periodic") or AXES.index(letter) not in draft.axes:
            continue
        if len(ends) < 2:
            draft.note(plane, f"axis {letter} wraps round, as in CompuCell3D, since an end has no condition.")
            continue
        axis = draft.axes.index(AXES.index(letter))
        periodic[axis] = False
        for end, (table, value) in ends.items():
            table[f"{AXES[axis]}_{end}"] = value
    wraps = [flag and length > 1 for flag, length in zip(periodic, draft.flat(draft.size), strict=True)]
    return wraps, values, {edge: slope for edge, slope in slopes.items() if slope}


def set_periodic(draft: Draft, chemical: dict[str, Any], periodic: list[bool]) -> None:
    if periodic != draft.data["lattice"]["periodic"]:
        chemical["periodic"] = periodic


def read_secretion(draft: Draft, parent: Element | None, times: float = 1) -> dict[str, dict[str, Any]]:
    """The keys of a chemical's `euler` table. Of a repeated entry, the first holds."""
    found: dict[str, dict[str, Any]] = {"hold": {}, "secretion": {}, "uptake": {}, "on_contact": {}}
    for entry in (
        parent.all("ConstantConcentration", "Secretion", "Uptake", "SecretionOnContact") if parent else ()
    ):
        name = draft.type_in(entry, "Type")
        if entry.tag == "Uptake":
            rate, most = (times * entry.get_number(each, 0) for each in ("RelativeUptakeRate", "MaxUptake"))
            found["uptake"].setdefault(name, {"rate": rate, "max": most})
            entry.has("MichaelisMentenCoef")  # only the steady-state solvers read it
        elif entry.tag == "SecretionOnContact":
            for partner in draft.listed_types(entry, entry.get("SecreteOnContactWith")):
                found["on_contact"].setdefault(name, {}).setdefault(partner, times * entry.value())
        elif entry.tag == "Secretion":
            found["secretion"].setdefault(name, times * entry.value())
        else:
            found["hold"].setdefault(name, entry.value())
    return {key: table for key, table in found.items() if table}


def compound_uptake(sources: dict[str, Any], times: int) -> None:
    """For an uptake that CompuCell3D takes in so many parts, each from what the last has left."""
    for uptake in sources.get("uptake", {}).values() if times > 1 else ():
        uptake["rate"] = 1 - float(power(max(1 - uptake["rate"] / times, 0), times))
