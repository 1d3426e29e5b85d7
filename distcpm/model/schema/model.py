"""The whole model. Validation here reads no file."""

from typing import Self

from pydantic import model_validator

from distcpm.model.schema.consistency import check_consistency
from distcpm.model.schema.contents import Contents


class Model(Contents):
    """What to simulate: a frozen tree with an attribute for each key of the file. `load_model` makes one."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        check_consistency(self)
        return self
