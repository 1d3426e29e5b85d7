"""The whole model. Validation here reads no file."""

from typing import Any, Self

from pydantic import model_validator

from distcpm.energy.terms import keys_of
from distcpm.model.schema.consistency import check_consistency
from distcpm.model.schema.contents import Contents

_TermKeys: Any = keys_of("top")


class Model(_TermKeys, Contents):
    """What to simulate: a frozen tree with an attribute for each key of the file. `load_model` makes one."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        check_consistency(self)
        return self
