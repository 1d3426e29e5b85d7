"""The table of dimensions against the schema."""

import types
import typing

from pydantic import BaseModel

from distcpm.model import Model
from distcpm.model.units.keys import MEANINGS


def numeric_keys(annotation, key=()):
    """Each key that may hold a number, and whether it is whole and whether it may be text."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation in (int, float):
        yield ".".join(key), annotation is int, False
    elif origin is typing.Annotated:
        yield from numeric_keys(arguments[0], key)
    elif origin is dict:
        yield from numeric_keys(arguments[1], (*key, "*"))
    elif origin in (typing.Union, types.UnionType) and {float, str} <= set(arguments):
        yield ".".join(key), False, True
    elif origin in (list, tuple, typing.Union, types.UnionType):
        for argument in arguments:
            yield from numeric_keys(argument, key)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield from numeric_keys(field.annotation, (*key, name))


SCHEMA = set(numeric_keys(Model))
TABLE = {pattern.replace("@", "*"): meaning for pattern, meaning in MEANINGS.items()}


def test_every_numeric_key_has_a_dimension():
    assert {key for key, *_ in SCHEMA} - TABLE.keys() == set(), "add them to distcpm/model/units/keys.py"


def test_the_table_holds_only_keys_of_the_schema_and_their_short_forms():
    short = {"types.*.variables.*", "types.*.copy_chemotaxis.*", "chemicals.*.reaction"}
    others = {key for key in TABLE if not key.startswith("lattice.shape.")}
    assert others - {key for key, *_ in SCHEMA} == short


def test_the_table_knows_which_keys_are_whole_and_which_take_expressions():
    for key, whole, formula in SCHEMA:
        meaning = TABLE[key]
        assert meaning.formula == formula, key
        if key not in ("cells.min", "cells.max"):  # whole only in a grid
            assert meaning.whole == (whole and meaning.dimension.name != "pure number"), key
