"""XML that remembers what has been read of it, so that nothing is dropped unseen."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree

from distcpm.errors import InputError
from distcpm.keys.problems import shown
from distcpm.model.readers.text import is_undecoded, read_text

_LARGEST_FILE = 2**24
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_LABELS = ("id", "DisplayName", "Units")  # attributes by which scripts and editors find an element
_DEEPEST = 20


class Element:
    """What is wrong with it joins the shared `faults`, and reading goes on with a harmless value."""

    def __init__(self, node: Any, faults: list[str], parent: str = "", depth: int = 0) -> None:
        self.tag: str = node.tag
        self.text: str = (node.text or "").strip()
        self._attributes: dict[str, str] = {key: value.strip() for key, value in node.attrib.items()}
        name = self._attributes.get(
            {"Plugin": "Name", "Steppable": "Type", "DiffusionField": "Name"}.get(self.tag, "")
        )
        self.place = f"{parent} > " * (depth > 1) + self.tag + (f" {shown(name)}" if name else "")
        self._children = [Element(child, faults, self.place, depth + 1) for child in node if depth < _DEEPEST]
        self._faults, self._is_read, self._unread = faults, False, set(self._attributes) - set(_LABELS)

    def refuse(self, complaint: str) -> None:
        self._faults.append(f"{self.place}: {complaint}")

    def drop(self) -> None:
        """Count all of it as read."""
        self._is_read, self._unread = True, set()
        for child in self._children:
            child.drop()

    def all(self, *tags: str) -> list["Element"]:
        found = [child for child in self._children if child.tag in tags]
        for child in found:
            child._is_read = True
        return found

    def first(self, *tags: str) -> "Element | None":
        """With the earliest of these tags that it has. CompuCell3D reads no later one."""
        found = sorted(self.all(*tags), key=lambda child: tags.index(child.tag))
        for repeated in found[1:]:
            repeated.drop()
        return found[0] if found else None

    def skip(self, *tags: str) -> list["Element"]:
        """Children that do not change the physics."""
        for child in (found := self.all(*tags)):
            child.drop()
        return found

    def word(self, tag: str, default: str = "") -> str:
        child = self.first(tag)
        return child.text if child else default

    def number(self, tag: str, default: float | None = None) -> float:
        """A child's. Without a default, it is required."""
        if child := self.first(tag):
            return child.value()
        if default is None:
            self.refuse(f"{tag} is missing.")
        return default or 0

    def whole(self, tag: str, default: int | None = None) -> int:
        return int(self.number(tag, default))  # as CompuCell3D reads it

    def value(self) -> float:
        return self._as_number(self.text, "")

    def has(self, name: str) -> bool:
        self._unread.discard(name)
        return name in self._attributes

    def get(self, name: str, default: str | None = None) -> str:
        """An attribute. Without a default, it is required."""
        if not self.has(name) and default is None:
            self.refuse(f"the attribute {name} is missing.")
        return self._attributes.get(name, default or "")

    def get_number(self, name: str, default: float | None = None) -> float:
        text = self.get(name, None if default is None else "")
        return self._as_number(text, f"{name} = ") if self.has(name) else default or 0

    def _as_number(self, text: str, label: str) -> float:
        try:
            if math.isfinite(number := float(text)):
                return int(number) if number.is_integer() and abs(number) < 2**53 else number
        except ValueError:
            pass
        hint = " It is a parameter scan's template: put a value in its place." if "{{" in text else ""
        self.refuse(f"{label}{shown(text)} is not a number.{hint}")
        return 1

    def unread(self) -> Iterator[str]:
        for name in sorted(self._unread):
            yield f"{self.place}: the attribute {name} is not supported."
        for child in self._children:
            yield from child.unread() if child._is_read else [f"{child.place}: is not supported."]


def read_xml(path: Path, faults: list[str]) -> Element:
    text = read_text(path, _LARGEST_FILE)
    declaration = _DECLARATION.match(text)
    if is_undecoded(text):
        text = _decoded(path, text, declaration[0] if declaration else "")
    try:
        # The text is decoded already, so its declaration no longer holds. Lines keep their numbers.
        return Element(
            ElementTree.fromstring(_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)), faults
        )
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares XML entities, which are not expanded. Write out their values."
        ) from None
    except ParseError as error:
        raise InputError(f"{path}: is not valid XML: {error}.") from None


def _decoded(path: Path, text: str, declaration: str) -> str:
    """By the encoding that it declares. With none, such bytes may stand only in comments."""
    if named := re.search(r"""encoding\s*=\s*["']([\w.-]+)""", declaration):
        with suppress(LookupError, UnicodeError):
            return text.encode("utf-8", "surrogateescape").decode(named[1])
    text = re.sub(r"<!--.*?-->", lambda comment: "\n" * comment[0].count("\n"), text, flags=re.DOTALL)
    for number, line in enumerate(text.split("\n"), start=1):
        if is_undecoded(line):
            raise InputError(f"{path}, line {number}: is not UTF-8. Save the file as UTF-8.")
    return text
