"""Turns what validation finds into messages that name the key, the value and the remedy."""

import difflib
import json
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from pydantic import ValidationError

Key = tuple[str | int, ...]

_MOST_PROBLEMS_SHOWN = 10
_MOST_CHOICES_SHOWN = 20
_LISTS_OF_SHAPES = ("walls", "cells", "sources")
_REMEDIES = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "too_short": "needs at least {min_length} entries",
    "too_long": "may have at most {max_length} entries",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list in square brackets",
    "list_type": "must be a list in square brackets",
    "dict_type": "must be a table of key = value pairs",
    "model_type": "must be a table of key = value pairs",
}


class Problem(ValueError):
    """A fault in a model, at a key below the table that raises it."""

    def __init__(self, key: Key, complaint: str, value: object = None) -> None:
        super().__init__(key, complaint, value)
        self.key, self.complaint, self.value = key, complaint, value

    def below(self, *parents: str | int) -> "Problem":
        return Problem((*parents, *self.key), self.complaint, self.value)

    def __str__(self) -> str:
        value = "" if self.value is None else f" = {shown(self.value)}"
        return f"{dotted(self.key)}{value}: {self.complaint}" if self.key else self.complaint


def dotted(key: Key) -> str:
    """A key as `--set` spells it, such as walls[0].radius."""
    parts = (
        f"[{part}]"
        if isinstance(part, int)
        else "." + (part if re.fullmatch(r"[\w-]{1,80}", part) else shown(part))
        for part in key
    )
    return "".join(parts).removeprefix(".")


def shown(value: object) -> str:
    """A value as a model file spells it, cut short and safe to print."""
    if isinstance(value, str):
        text = json.dumps(value if len(value) <= 200 else value[:200] + "...", ensure_ascii=False)
        return text.encode(errors="backslashreplace").decode()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 256:
        return "a huge number"
    if isinstance(value, list | tuple):
        entries = ["[...]" if isinstance(entry, list | tuple) else shown(entry) for entry in value[:6]]
        return "[" + ", ".join(entries + ["..."] * (len(value) > 6)) + "]"
    if isinstance(value, Mapping):
        return "{...}"
    return reprlib.repr(value)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them if none is near."""
    known = list(choices)
    by_folded = {choice.casefold(): choice for choice in known}
    folded = word[:200].casefold()
    near = difflib.get_close_matches(folded, by_folded, n=1, cutoff=0.7)
    near = near or [choice for choice in by_folded if len(folded) > 2 and folded in choice]
    if len(near) == 1:
        return f"Did you mean {shown(by_folded[near[0]])}?"
    if not known:
        return "There are none yet."
    listed = [shown(choice) for choice in known[:_MOST_CHOICES_SHOWN]]
    return "Choose from " + ", ".join(listed + ["..."] * (len(known) > len(listed))) + "."


def explain(error: ValidationError) -> str:
    """One line for each of the first problems."""
    problems = [_problem(detail) for detail in error.errors()]
    # A list whose entries were refused is also reported as too short, which would mislead.
    parents = {problem.key[:-1] for problem in problems if problem.key and isinstance(problem.key[-1], int)}
    lines = [str(problem) for problem in problems if problem.key not in parents]
    if len(lines) == 1:
        return lines[0]
    return "\n  ".join([f"{len(lines)} problems", *lines[:_MOST_PROBLEMS_SHOWN]])


def _problem(detail: Mapping[str, Any]) -> Problem:
    place = detail["loc"]
    # After an index in a list of shapes, pydantic names the one that it chose, which is no key of the file.
    key = tuple(
        part
        for listing, index, part in zip((None, None, *place), (None, *place), place, strict=False)
        if not (listing in _LISTS_OF_SHAPES and isinstance(index, int)) and part != "[key]"
    )
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    cause = context.get("error")
    if isinstance(cause, Problem):
        return cause.below(*key)
    if cause is not None:
        return Problem(key, str(cause), value)
    limits = {name: str(limit).removesuffix(".0") for name, limit in context.items()}
    if kind == "missing":
        return Problem(key, "is missing; add it.")
    if kind == "literal_error":
        choices = re.findall(r"'(\w+)'", context["expected"])
        return Problem(key, f"is not a choice here. {suggestion(str(value), choices)}", value)
    return Problem(
        key, (_REMEDIES[kind].format(**limits) if kind in _REMEDIES else detail["msg"]) + ".", value
    )


def undeclared(kind: str, name: str, known: Collection[str]) -> str:
    """What to say about a type or chemical that the model lacks."""
    table = f"[{dotted((f'{kind}s', name))}]"
    return f"unknown {kind}. " + (f"{suggestion(name, known)} Or add {table}." if known else f"Add {table}.")
