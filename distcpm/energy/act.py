"""The Act model of amoeboid crawling (Niculescu, Textor and de Boer): new protrusions tend to go on.

A site that a cell gains gets the activity M, which falls by 1 in each MCS. With A the geometric mean over a
site and its neighbours in the same cell, ΔH = (lambda / M) (A(site) - A(source)). Lambda and M are the
gainer's, or the loser's if the medium or the fluid gains.
"""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from distcpm.elementary import exp, log
from distcpm.energy.term import Setup, Term
from distcpm.jit import inline, kernel
from distcpm.keys.problems import Problem
from distcpm.keys.values import Integer, NonNegative, Table
from distcpm.potts.bits import count_bits, lowest_bit
from distcpm.potts.copy import Copy, same_body, step_of_bit
from distcpm.potts.kinds import FIRST_CELL, SLOT_BITS
from distcpm.potts.lattice import Lattice, Triple, write_value
from distcpm.potts.neighbourhoods import block_mask, offsets


class TypeKeys(Table):
    lambda_act: NonNegative = Field(default=0.0, description="The Act model's strength of protrusion.")
    max_act: Annotated[Integer, Field(ge=0, le=60_000)] = Field(
        default=0, description="The MCS for which a site that the cell has gained stays active."
    )

    @model_validator(mode="after")
    def _needs_a_memory(self) -> Self:
        if self.lambda_act and not self.max_act:
            raise Problem(("lambda_act",), "needs a max_act of at least 1 beside it.", self.lambda_act)
        return self


class Act(NamedTuple):
    site_state: np.ndarray  # the activities
    strengths: np.ndarray  # lambda / M, by kind
    memories: np.ndarray  # M, by kind
    mask: int

    @inline
    def copy_change(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> float:
        loser, gainer = copy.loser.word >> SLOT_BITS, copy.gainer.word >> SLOT_BITS
        strength = self.strengths[gainer if gainer >= FIRST_CELL else loser]
        if strength == 0:
            return 0.0
        change = 0.0
        if loser >= FIRST_CELL:
            change += _mean_activity(lattice, self.site_state, copy.site, copy.loser.like & self.mask)
        if gainer >= FIRST_CELL:
            like = same_body(lattice, copy.source, copy.gainer.word) & self.mask
            change -= _mean_activity(lattice, self.site_state, copy.source, like)
        return strength * change

    @inline
    def note_site(self, lattice: Lattice, place: Triple, word: int) -> None:
        write_value(lattice, self.site_state, place, self.memories[word >> SLOT_BITS])

    def after_step(self, setup: Setup, table: np.ndarray) -> None:
        _fade(self.site_state)


@inline
def _mean_activity(lattice: Lattice, activities: np.ndarray, site: int, like: int) -> float:
    product, count = float(activities[site]), 1 + count_bits(like)
    while like and product:
        product *= activities[site + step_of_bit(lattice, lowest_bit(like))]
        like &= like - 1
    return exp(log(product) / count) if product else 0.0


@kernel
def _fade(activities: np.ndarray) -> None:
    for site in range(len(activities)):
        activities[site] -= activities[site] > 0


def _prepare(setup: Setup) -> Act:
    memories = setup.kinds.table("max_act")
    return Act(
        np.zeros(len(setup.lattice.sites), np.uint16),
        setup.by_kind("lambda_act") / np.maximum(memories, 1),
        memories.astype(np.int64),
        block_mask(offsets(setup.axes.dim, 4)),
    )


def _is_used(model: Any) -> bool:
    return any(cell.lambda_act for cell in model.types.values())


TERM = Term(
    name="act",
    is_used=lambda setup: _is_used(setup.model),
    prepare=_prepare,
    keys={"types": TypeKeys},
    reach=_is_used,
    propels=lambda setup: setup.by_kind("lambda_act") > 0,
)
