"""Tables as TOML that is easy to read."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import tomli_w

from distcpm.keys.problems import Key

Comment = Callable[[Key, dict[str, Any]], str]  # from a key, and the table that it stands in
_TALL_VECTOR = re.compile(r'\[\n((?: +"?[\w.+-]+"?,\n)+)\]')


def toml_text(data: dict[str, Any]) -> str:
    """With each vector on one line."""
    return _TALL_VECTOR.sub(lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]", tomli_w.dumps(data))


def commented_toml(data: dict[str, Any], comment: Comment) -> str:
    """With a line for each key, and its comment beside it."""
    return "\n".join(_lines(data, (), comment)) + "\n"


def _lines(table: dict[str, Any], key: Key, comment: Comment) -> Iterator[str]:
    inner: list[tuple[Key, dict[str, Any]]] = []
    for name, value in table.items():
        if isinstance(value, dict):
            inner.append(((*key, name), value))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            inner += [((*key, name, number), entry) for number, entry in enumerate(value)]
        else:
            remark = comment((*key, name), table)
            yield toml_text({name: value}).rstrip() + (f"  # {remark}" if remark else "")
    for place, entry in inner:
        path = ".".join(
            tomli_w.dumps({part: 0}).removesuffix(" = 0\n") for part in place if isinstance(part, str)
        )
        if isinstance(place[-1], int):
            yield f"\n[[{path}]]"
        elif not entry or not all(isinstance(value, dict) for value in entry.values()):
            yield f"\n[{path}]"
        yield from _lines(entry, place, comment)
