"""The kinds of value in a model, and the base of all its tables."""

import os
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictStr, model_validator

from distcpm.keys.frozen import frozen
from distcpm.keys.problems import Problem, suggestion

AXES = ("x", "y", "z")
LONGEST_AXIS = 16384
LARGEST_NUMBER = 1e100
LARGEST_COORDINATE = 1e9
LAST_STEP = 10**12
LONGEST_NAME = 100
ID_LIMIT = 2**30
_DEEPEST_NESTING = 12


def _number(value: Any) -> int | float:
    if isinstance(value, str):
        raise ValueError("must be a number, without quotes or units.")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number.")
    if not abs(value) <= LARGEST_NUMBER:
        raise ValueError(f"must be a finite number, of size at most {LARGEST_NUMBER:g}.")
    return value


def _whole_number(value: Any) -> int:
    if _number(value) != int(value):
        raise ValueError("must be a whole number.")
    return int(value)


def _name(text: str) -> str:
    if not text.strip() or len(text) > LONGEST_NAME:
        raise ValueError(f"a name needs 1 to {LONGEST_NAME} characters, not all blank.")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError("a name cannot hold line breaks, tabs or other control characters.")
    return text


def _file_name(value: Any) -> Any:
    if isinstance(value, str) and (not value or "\0" in value):
        raise ValueError("must be the name of a file.")
    return value


def _number_or_text(value: Any) -> float | str:
    return value if isinstance(value, str) else float(_number(value))


def _not_negative(value: float | str) -> float | str:
    if not isinstance(value, str) and value < 0:
        raise ValueError("must be at least 0.")
    return value


def _chance(value: float | str) -> float | str:
    if not isinstance(value, str) and value > 1:
        raise ValueError("must be at most 1.")
    return value


def _not_vast(value: float | str) -> float | str:
    if not isinstance(value, str) and abs(value) > LARGEST_COORDINATE:
        raise ValueError(f"must be of size at most {LARGEST_COORDINATE:g}.")
    return value


Number = Annotated[float, BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_whole_number)]
NonNegative = Annotated[Number, Field(ge=0)]
Diffusivity = Annotated[NonNegative, Field(le=1e10)]  # beyond it, rounding outweighs a step's change
# A number, or the text of an expression, which the whole model checks.
Formula = Annotated[float | str, BeforeValidator(_number_or_text)]
NonNegativeFormula = Annotated[Formula, AfterValidator(_not_negative)]
Chance = Annotated[NonNegativeFormula, AfterValidator(_chance)]
Positive = Annotated[Number, Field(gt=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Step = Annotated[Integer, Field(ge=0, le=LAST_STEP)]
Interval = Annotated[Integer, Field(ge=1, le=LAST_STEP)]
Length = Annotated[Number, Field(gt=0, le=LARGEST_COORDINATE)]
Coordinate = Annotated[Number, Field(ge=-LARGEST_COORDINATE, le=LARGEST_COORDINATE)]
Name = Annotated[StrictStr, AfterValidator(_name)]
FileName = Annotated[StrictStr, BeforeValidator(_file_name)]
# Empty until the model, which knows the lattice, fills in the default.
Vector = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
FormulaVector = Annotated[
    tuple[Annotated[Formula, AfterValidator(_not_vast)], ...], Field(min_length=2, max_length=3)
]
# [walls] for [[walls]] is an easy slip, and has only one meaning.
ONE_OR_MANY = BeforeValidator(lambda entries: [entries] if isinstance(entries, dict) else entries)


def constant(value: Any, default: Any = 0.0) -> Any:
    """A key's value, with the default for a rule, or for one that was left out."""
    if isinstance(value, tuple):
        return tuple(constant(each, default) for each in value)
    return default if value is None or isinstance(value, str) else value


class Table(BaseModel):
    """A table of the model file: frozen, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def model_post_init(self, _context: Any) -> None:
        """pydantic freezes the attributes, but not the dicts and lists that they hold."""
        vars(self).update(
            {key: frozen(each) for key, each in vars(self).items() if type(each) in (dict, list)}
        )

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return super().model_copy(update=frozen(dict(update or {})), deep=deep)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key in cls.model_fields:
                continue
            remedy = suggestion(str(key), cls.model_fields)
            if key in ("seed", "steps", "temperature"):
                remedy = "Move it to the top of the file, above the first [table]."
            raise Problem((str(key),), f"unknown key. {remedy}", data[key])
        return data


def plain(value: Any, depth: int = 0) -> Any:
    """A copy in TOML's terms: numpy values, paths and tables become lists, dicts, numbers and text."""
    if depth > _DEEPEST_NESTING:
        raise Problem(
            (), f"tables and lists are nested more than {_DEEPEST_NESTING} deep; no key needs that."
        )
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            key.item() if isinstance(key, np.generic) else key: plain(entry, depth + 1)
            for key, entry in value.items()
        }
    if isinstance(value, list | tuple):
        return [plain(entry, depth + 1) for entry in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def sized(key: str, vector: tuple[Any, ...], default: tuple[Any, ...]) -> tuple[Any, ...]:
    """The vector, which must have one entry per axis, or the default if it was left out."""
    if vector and len(vector) != len(default):
        raise Problem((key,), f"needs {len(default)} entries, one for each axis of the lattice.", vector)
    return vector or default


def built_in_type(name: str) -> str | None:
    """The built-in type that a name stands for. `Wall` is free, because CompuCell3D models declare it."""
    if name.casefold() == "medium":
        return "medium"
    return name if name in ("fluid", "wall") else None
