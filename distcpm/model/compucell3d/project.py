"""From a .cc3d file, or the XML that it names, to a model's tables."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distcpm.errors import InputError
from distcpm.keys.problems import shown
from distcpm.model.compucell3d import extra_calls, initializers, plugins, solvers
from distcpm.model.compucell3d.draft import Draft, find_file
from distcpm.model.compucell3d.elements import Element, read_xml
from distcpm.model.compucell3d.potts import read_potts
from distcpm.model.compucell3d.steady import read_steady
from distcpm.model.readers.text import read_text

PROJECT_SUFFIXES = (".cc3d", ".xml")
_STEPPABLES: dict[str, Callable[[Draft, Element], None]] = {
    "PIFInitializer": initializers.read_piff,
    "UniformInitializer": initializers.read_uniform,
    "BlobInitializer": initializers.read_blob,
    "DiffusionSolverFE": solvers.read_self_scaling,
    "ReactionDiffusionSolverFE": solvers.read_self_scaling,
    "FlexibleDiffusionSolverFE": solvers.read_flexible,
    "FastDiffusionSolver2DFE": solvers.read_flexible,
    "FlexibleDiffusionSolverADE": solvers.read_flexible,
    "SteadyStateDiffusionSolver": read_steady,
    "SteadyStateDiffusionSolver2D": read_steady,
}
_PLUGINS: list[tuple[tuple[str, ...], Callable[[Draft, Element], None]]] = [
    *plugins.READERS,
    (("PDESolverCaller",), extra_calls.read_solver_caller),
    (("Secretion",), extra_calls.read_secretion_plugin),
]
_ONLY_WRITE = ("PIFDumper", "BoxWatcher", "FoamDataOutput", "CleaverMeshDumper", "CGALMeshDumper")
_LARGEST_SCRIPT = 2**22
_ORDER_OF_TABLES = ("lattice", "potts", "types", "contact", "links", "cells", "chemicals")


@dataclass(frozen=True)
class Project:
    tables: dict[str, Any]  # laid out like a model file, with whole paths
    notes: list[str]  # on what is left out, or differs


def read_project(path: Path) -> Project:
    """Raises InputError, with a line for each item that cannot be run faithfully."""
    faults: list[str] = []
    root, folders, scripts = read_xml(path, faults), [path.absolute().parent], list[str]()
    if root.tag == "Simulation":
        scripts = [
            each.text for each in root.all("PythonScript", "Resource") if each.text.lower().endswith(".py")
        ]
        root = read_xml(_xml_of(path, root), faults)
    else:
        folders.append(folders[0].resolve().parent)
        scripts = _scripts_beside(path)
    if root.tag != "CompuCell3D":
        raise InputError(f"{path}: is not a CompuCell3D model, since it starts with <{root.tag}>.")
    draft = Draft(folders)
    scripts += [each.text for each in root.skip("PythonScript")]
    _read_model(draft, root)
    if faults := list(dict.fromkeys([*faults, *root.unread()])):
        raise InputError("\n  ".join([f"{path}: cannot be run as it is. See docs/compucell3d.md.", *faults]))
    tables = draft.data | {"types": draft.types, "chemicals": draft.chemicals}
    ordered = {key: value for key, value in tables.items() if key not in _ORDER_OF_TABLES}
    ordered |= {key: tables[key] for key in _ORDER_OF_TABLES if tables.get(key)}
    return Project(ordered, [*_on_scripts(scripts, folders), *dict.fromkeys(draft.notes)])


def _xml_of(path: Path, project: Element) -> Path:
    names = [each.text for each in project.all("XMLScript", "Resource") if each.text.lower().endswith(".xml")]
    if named := project.first("XMLScript"):
        names.insert(0, named.text)
    if not names:
        raise InputError(
            f"{path}: names no XML file. A model that is written wholly in Python cannot be imported; "
            "docs/compucell3d.md lists the equivalents."
        )
    if found := find_file([path.absolute().parent], names[0]):
        return found
    raise InputError(f"{path}: names the file {shown(names[0])}, which is not there. Copy the whole project.")


def _scripts_beside(xml: Path) -> list[str]:
    """Only the .cc3d file names a project's scripts, and a user may give its XML alone."""
    found = []
    for file in sorted(xml.parent.glob("*.py")):
        with suppress(InputError):
            if re.search(r"^class\s+\w+\(.*Steppable", read_text(file, _LARGEST_SCRIPT), re.MULTILINE):
                found.append(file.name)
    return found


def _read_model(draft: Draft, root: Element) -> None:
    root.has("Revision")
    version = root.get("Version", root.get("version", ""))
    draft.version = tuple(map(int, re.findall(r"[0-9]{1,9}", version)))
    root.skip("Metadata")
    named = _by_name(draft, root.all("Plugin"), "Name")
    if types := named.pop("CellType", None):
        draft.read_types(types)
    if (potts := root.first("Potts")) is None:
        root.refuse("Potts is missing.")
        return root.drop()
    read_potts(draft, potts)
    for name, steppable in _by_name(draft, root.all("Steppable"), "Type").items():
        _read_steppable(draft, name, steppable)
    plugins.read_surface_order(draft, named)
    for names, read in _PLUGINS:
        for name in filter(named.__contains__, names):
            read(draft, named.pop(name))
    for name, plugin in named.items():
        plugin.drop()
        if not (name.endswith("Tracker") or name in plugins.WITHOUT_ENERGY):
            plugin.refuse("is not supported.")
    for keys in draft.types.values():
        keys.setdefault("lambda_volume", 0)


def _by_name(draft: Draft, elements: list[Element], attribute: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in elements:
        if found.setdefault(element.get(attribute), element) is not element:
            element.drop()
            draft.note(element, "comes twice. CompuCell3D reads the first, so the second is left out.")
    return found


def _read_steppable(draft: Draft, name: str, steppable: Element) -> None:
    plain = name.removesuffix("_Implicit").removesuffix("_OpenCL")  # these solve the same equation
    if plain not in _STEPPABLES:
        steppable.drop()
        if name not in _ONLY_WRITE:
            steppable.refuse("is not supported.")
        return
    if steppable.get_number("Frequency", 1) != 1 and "Solver" in name:
        steppable.refuse("a Frequency other than 1 is not supported.")
    if name.endswith(("_Implicit", "ADE")):
        draft.note(steppable, "its equation is solved in explicit steps here.")
    _STEPPABLES[plain](draft, steppable)


def _on_scripts(scripts: list[str], folders: list[Path]) -> list[str]:
    named = []
    for script in dict.fromkeys(scripts):
        file = find_file(folders, script)
        classes = (
            re.findall(r"^class\s+(\w+)", read_text(file, _LARGEST_SCRIPT), re.MULTILINE) if file else []
        )
        named.append(script + f" ({', '.join(classes)})" * bool(classes))
    return [
        f"Python is never run, so what these steppables do is left out: {', '.join(named)}. The table "
        '"Python steppables" in docs/compucell3d.md has the equivalents.'
    ] * bool(named)
