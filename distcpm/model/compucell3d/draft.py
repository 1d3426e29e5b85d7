"""The model that is being written, and what its parts need to know of each other."""

import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distcpm.elementary import power, square
from distcpm.keys.problems import shown, suggestion
from distcpm.keys.values import AXES, built_in_type
from distcpm.model.compucell3d.elements import Element
from distcpm.potts.neighbourhoods import offsets

MEDIUM = "medium"
_HIGHEST_ORDER = 4


class Draft:
    def __init__(self, folders: Sequence[Path]) -> None:
        """The project's paths start at one of the `folders`."""
        self._folders = folders
        self.data: dict[str, Any] = {}
        self.notes: list[str] = []
        self.size = [1, 1, 1]  # along the project's x, y and z
        self.axes = [0, 1]  # those of them that the model has
        self.wrapped_fields = [False, False]  # by the model's axes, for a field with no conditions
        self.version: tuple[int, ...] = ()  # of the CompuCell3D that wrote the project, if it says
        self.names: dict[str, str] = {}  # of the types: the project's, to the model's
        self.type_ids: dict[str, int] = {}  # by the model's names
        self.types: dict[str, dict[str, Any]] = {}
        self.chemicals: dict[str, dict[str, Any]] = {}
        self.solvers: dict[str, list[str]] = {}  # each one's fields

    @property
    def dim(self) -> int:
        return len(self.axes)

    def note(self, element: Element, remark: str) -> None:
        self.notes.append(f"{element.place}: {remark}")

    def skip_inert(self, parent: Element, *tags: str) -> None:
        """Tags that look as if they mattered, but do nothing here in CompuCell3D."""
        for child in parent.skip(*tags):
            self.note(child, "CompuCell3D ignores it here, so it is left out.")

    def needs_python(self, plugin: Element) -> None:
        self.note(plugin, "has no values, since a script was to give each cell its own. So it has no effect.")

    def read_types(self, plugin: Element) -> None:
        entries = plugin.all("CellType")
        taken = {0, *(entry.get_number("TypeId") for entry in entries if entry.has("TypeId"))}
        given_names = [entry.get("TypeName") for entry in entries]
        for entry, given in zip(entries, given_names, strict=True):
            free = 0 if given == "Medium" else min(set(range(len(taken) + 1)) - taken)
            number = int(entry.get_number("TypeId", free))
            taken.add(number)
            name, is_frozen = MEDIUM if number == 0 else given, entry.has("Freeze")
            while number and (built_in_type(name) or (name != given and name in given_names)):
                name += "_cell"
            if given in self.names or number in self.type_ids.values():
                entry.refuse(f"the name {shown(given)} or the id {number} is declared twice.")
            self.names[given], self.type_ids[name] = name, number
            if number:
                self.types[name] = {"frozen": True} if is_frozen else {}
            elif is_frozen:
                entry.refuse("a frozen medium is not supported.")

    def type_named(self, element: Element, given: str) -> str:
        """The model's name for it."""
        if given not in self.names and given not in ("", "Medium"):  # the medium need not be declared
            element.refuse(f"there is no cell type {shown(given)}. {suggestion(given, self.names)}")
        return self.names.get(given, MEDIUM)

    def type_in(self, element: Element, attribute: str) -> str:
        return self.type_named(element, element.get(attribute))

    def keys_of(self, element: Element, attribute: str) -> dict[str, Any]:
        """The table of the type that the attribute names. The medium's is thrown away: it has no energy."""
        return self.types.get(self.type_in(element, attribute), {})

    def listed_types(self, element: Element, text: str) -> list[str]:
        return [self.type_named(element, name.strip()) for name in text.split(",") if name.strip()]

    def point(self, element: Element) -> list[float]:
        return [element.get_number(axis, 0) for axis in AXES]

    def flat(self, vector: Sequence[Any]) -> list[Any]:
        """From the project's three axes to the model's."""
        return [vector[axis] for axis in self.axes]

    def plane(self) -> dict[str, str]:
        """The key that tells a file of sites which plane a 2D lattice is, unless it is that of x and y."""
        return {} if self.axes[:2] == [0, 1] else {"axes": "".join(AXES[axis] for axis in self.axes)}

    def order(self, parent: Element, *tags: str) -> int:
        """Of a neighbourhood, from the first of these tags that is there: an order, or else a distance."""
        given = parent.first(*tags)
        if given is None:
            return 1
        order = int(given.value())
        if not given.tag.endswith("Order"):
            radii = [
                square(offsets(self.dim, each)).sum(axis=1).max() for each in range(1, _HIGHEST_ORDER + 1)
            ]
            beyond = 8 if self.dim == 2 else 5
            order = sum(power(radius, 0.5) <= given.value() for radius in [*radii, beyond])
        if not 1 <= order <= _HIGHEST_ORDER:
            given.refuse(
                f"neighbours of order {order} are not supported; the orders are 1 to {_HIGHEST_ORDER}."
            )
        return order

    def file(self, element: Element) -> str:
        """The whole path of the file that it names. One written on Windows may have the wrong case."""
        if found := find_file(self._folders, element.text):
            return str(found)
        if found := find_file(self._folders, element.text.replace("\\", "/").rpartition("/")[2]):
            self.note(element, f"there is no {shown(element.text)}, so {found} is read in its place.")
            return str(found)
        element.refuse(f"there is no file {shown(element.text)} in {self._folders[-1]}.")
        return ""


def find_file(folders: Sequence[Path], name: str) -> Path | None:
    def loosely(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    for path in folders:
        for part in Path(name.replace("\\", "/")).parts:
            if not os.path.exists(path / part) and os.path.isdir(path):
                part = next(
                    (each for each in sorted(os.listdir(path)) if loosely(each) == loosely(part)), part
                )
            path /= part
        if os.path.isfile(path):
            return path.parent.resolve() / path.name
    return None
