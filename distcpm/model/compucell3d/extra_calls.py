"""The plugins that act on a solver's fields during the copies: PDESolverCaller and Secretion."""

from collections.abc import Iterator
from typing import Any

from distcpm.keys.problems import shown, suggestion
from distcpm.model.compucell3d import fields
from distcpm.model.compucell3d.draft import Draft
from distcpm.model.compucell3d.elements import Element

_SOURCES = ("hold", "secretion", "uptake", "on_contact")


def read_solver_caller(draft: Draft, plugin: Element) -> None:
    """Each extra call is a further MCS of time for the solver's fields."""
    extra = dict.fromkeys(draft.solvers, 0)
    for entry in plugin.all("CallPDE"):
        solver, times = entry.get("PDESolverName"), int(entry.get_number("ExtraTimesPerMC"))
        if solver not in extra:
            entry.refuse(f"there is no supported solver {shown(solver)}. {suggestion(solver, extra)}")
        elif times < 0:
            entry.refuse("ExtraTimesPerMC must be at least 0.")
        else:
            extra[solver] += times
    for solver, times in extra.items():
        for name in draft.solvers[solver]:
            if times and "euler" in draft.chemicals[name]:  # a steady state is the same each time
                _speed_up(draft, name, 1 + times)
                draft.note(plugin, "its calls all follow the copies here, and secretion follows each step.")


def _speed_up(draft: Draft, name: str, times: int) -> None:
    chemical = draft.chemicals[name]
    scheme = chemical["euler"]
    scheme.pop("secretes", None)
    for table, key in _rates(draft, name):
        table[key] = _scaled(table[key], times)
    scheme["steps"] *= times


def _rates(draft: Draft, name: str) -> Iterator[tuple[dict[str, Any], str]]:
    """Where each of a chemical's rates is written."""
    chemical = draft.chemicals[name]
    places = [(chemical, key) for key in ("diffusivity", "decay", "reaction")]
    places += [(chemical["euler"], key) for key in ("secretion", "uptake", "on_contact", "decay")]
    places += [
        (keys.get(key, {}), name) for keys in draft.types.values() for key in ("diffusivity", "reaction")
    ]
    return ((table, key) for table, key in places if key in table)


def _scaled(rate: Any, times: int) -> Any:
    if isinstance(rate, dict):
        return {key: _scaled(each, times) for key, each in rate.items()}
    return f"{times} * ({rate})" if isinstance(rate, str) else times * rate


def read_secretion_plugin(draft: Draft, plugin: Element) -> None:
    plugin.skip("DisablePixelTracker", "DisableBoundaryPixelTracker")
    for field in plugin.all("Field"):
        name, times = field.get("Name"), 1 + max(int(field.get_number("ExtraTimesPerMC", 0)), 0)
        added = fields.read_secretion(draft, field, times)
        scheme = draft.chemicals.get(name, {}).get("euler")
        if not added:  # a script was to secrete
            continue
        if scheme is None:
            field.refuse(f"no explicit solver has the field {shown(name)}.")
        elif any(scheme.get(key, {}).keys() & table.keys() for key, table in added.items()):
            field.refuse(
                f"a type secretes {shown(name)} both here and in its solver. Add the two up in one place."
            )
        else:
            # One scheme has one timing, and the solver's own sources keep theirs.
            if "secretes" in scheme or not scheme.keys() & set(_SOURCES):
                scheme["secretes"] = "first"
                fields.compound_uptake(added, times)
            else:
                draft.note(field, f"acts on {shown(name)} after each step here, like the solver's sources.")
            scheme |= {key: scheme.get(key, {}) | table for key, table in added.items()}
