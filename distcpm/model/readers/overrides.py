"""Applies `key.path=value` settings to a model's raw tables."""

import re
import tomllib
from typing import Any

from distcpm.errors import InputError
from distcpm.keys.problems import Key, dotted, shown

_PART = r""""[^"]*"|'[^']*'|[^."'=\[\]]+"""
_SETTING = re.compile(rf"((?:{_PART})(?:\.(?:{_PART})|\[[0-9]+\])*)\s*=(.*)", re.DOTALL)


def apply_override(data: dict[str, Any], setting: str) -> None:
    """The value is TOML, or else plain text; `none` removes the key."""
    match = _SETTING.fullmatch(setting.strip())
    if match is None or not match[2].strip():
        raise InputError(f"--set {shown(setting)}: write key.path=value, as in walls[0].radius=12.")
    text = match[2].strip()
    set_value(data, match[1], None if text.lower() == "none" else _value(text), setting)


def set_value(data: dict[str, Any], path: str, value: Any, setting: str | None = None) -> None:
    """None removes the key. `setting` is how the user wrote it."""
    setting = setting or path
    if not _SETTING.fullmatch(f"{path}="):
        raise InputError(f"{shown(path)} is not a key. Write it as in walls[0].radius.")
    *parents, last = [part.strip().strip("\"'") for part in re.findall(_PART, path.strip())]
    holder: Any = data
    key: Key = ()
    for part in parents:
        place = _place(holder, part, key, setting)
        if isinstance(holder, dict) and holder.get(place) is None:
            holder[place] = {}
        holder, key = holder[place], (*key, place)
    place = _place(holder, last, key, setting)
    if value is not None:
        holder[place] = value
    elif isinstance(holder, list) or place in holder:
        del holder[place]
    else:
        holder[place] = None  # Validation still catches a misspelt key.


def _place(holder: Any, part: str, key: Key, setting: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(
            f"--set {shown(setting)}: {dotted(key)} is {shown(holder)}, not a table; set it whole."
        )
    if not re.fullmatch("[0-9]{1,9}", part) or int(part) >= len(holder):
        raise InputError(
            f"--set {shown(setting)}: {dotted(key)} is a list of {len(holder)}; "
            f"pick an entry by its number, counting from {dotted((*key, 0))}."
        )
    return int(part)


def _value(text: str) -> Any:
    if text in ("True", "False"):
        return text == "True"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)  # such as .5, which TOML forbids
        except ValueError:
            return text
