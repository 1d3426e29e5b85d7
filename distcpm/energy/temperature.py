"""A temperature for each type: how much its cells' membranes fluctuate. It adds no energy."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.values import NonNegative, Table
from distcpm.potts.copy import Copy
from distcpm.potts.kinds import FIRST_CELL, SLOT_BITS


class TypeKeys(Table):
    temperature: NonNegative | None = Field(
        default=None, description="T for the copies that its cells take part in. Default: the model's."
    )


class ModelKeys(Table):
    temperature_rule: Literal["min", "max", "mean"] = Field(
        default="min", description='Between two cells, T is the "min", "max" or "mean" of their types\'.'
    )


class Temperature(NamedTuple):
    excess: np.ndarray  # over the model's, by the loser's kind and the gainer's

    @inline
    def warming(self, copy: Copy) -> float:
        return self.excess[copy.loser.word >> SLOT_BITS, copy.gainer.word >> SLOT_BITS]


def _prepare(setup: Setup) -> Temperature:
    model = setup.model
    own = setup.kinds.table("temperature", model.temperature)
    combine = {"min": np.minimum, "max": np.maximum, "mean": lambda first, second: (first + second) / 2}
    pairs = combine[model.temperature_rule](own[:, None], own)  # type: ignore[operator]
    pairs[:FIRST_CELL], pairs[:, :FIRST_CELL] = own, own[:, None]  # the medium and the fluid have no say
    return Temperature(pairs - model.temperature)


TERM = Term(
    name="temperature",
    is_used=lambda setup: any(cell.temperature is not None for cell in setup.model.types.values()),
    prepare=_prepare,
    keys={"types": TypeKeys, "top": ModelKeys},
)
