"""Persistent motion: ΔH = -lambda h . (site - source) for the gainer, whose heading h is 1 long.

After each MCS the heading turns towards the way that the cell has lately gone. It starts at random.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline, kernel
from distcpm.keys.values import Fraction, Integer, NonNegative, Table
from distcpm.potts.bodies import core_of
from distcpm.potts.columns import Column
from distcpm.potts.copy import Copy
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, Vector, dot, nearest, place_of, shortest_way
from distcpm.potts.streams import Purpose, draw, stream_for, uniform


class TypeKeys(Table):
    lambda_persistence: NonNegative = Field(
        default=0.0, description="The strength of its push along its heading."
    )
    persistence: Fraction = Field(
        default=0.5, description="The old heading's weight in the next. With 1, a cell never turns."
    )
    persistence_steps: Annotated[Integer, Field(ge=2, le=100)] = Field(
        default=10, description="The heading turns towards the cell's path over so many of its last centres."
    )


class Persistence(NamedTuple):
    strengths: np.ndarray  # by kind
    weights: np.ndarray
    windows: np.ndarray

    @inline
    def copy_change(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> float:
        strength = self.strengths[copy.gainer.word >> SLOT_BITS]
        if strength == 0:
            return 0.0
        heading, source = rows[copy.gainer.word & SLOT_MASK].heading, place_of(lattice, copy.source)
        along = 0.0
        for axis in range(3):
            along += heading[axis] * nearest(copy.place[axis] - source[axis], lattice.period[axis])
        return -strength * along

    def after_step(self, setup: Setup, table: np.ndarray) -> None:
        columns = table["heading"], table["trail"], table["trail_length"]
        _turn(
            setup.lattice, self, core_of(table), *columns, stream_for(setup.model.seed, Purpose.HEADINGS, 0)
        )


@inline
def _unit(vector: Any) -> Vector:
    size = max(math.sqrt(dot(vector, vector)), 1e-300)
    return vector[0] / size, vector[1] / size, vector[2] / size


@inline
def _random_way(stream: int, in_3d: bool) -> Vector:
    while True:
        a, b, c = (
            2 * uniform(draw(stream, 0)) - 1,
            2 * uniform(draw(stream, 1)) - 1,
            2 * uniform(draw(stream, 2)) - 1,
        )
        way, stream = (a, b * in_3d, c), draw(stream, 3)
        if dot(way, way) <= 1:
            return _unit(way)


@kernel
def _turn(
    lattice: Lattice,
    term: Persistence,
    rows: np.ndarray,
    headings: np.ndarray,
    trails: np.ndarray,
    lengths: np.ndarray,
    stream: int,
) -> None:
    """A trail holds a cell's last centres, the newest first."""
    for slot, body in enumerate(rows):
        if body.id <= 0 or term.strengths[body.kind] == 0:
            lengths[slot] = 0
            continue
        trail, heading, window = trails[slot], headings[slot], term.windows[body.kind]
        for axis in range(3):
            for older in range(window - 1, 0, -1):
                trail[older, axis] = trail[older - 1, axis]
            trail[0, axis] = body.anchor[axis] + body.fraction[axis]
        lengths[slot] = min(lengths[slot] + 1, window)
        way = float(heading[0]), float(heading[1]), float(heading[2])
        if lengths[slot] == window:
            gone, kept = _unit(shortest_way(lattice, trail[window - 1], trail[0])), term.weights[body.kind]
            way = _unit(
                (
                    kept * way[0] + (1 - kept) * gone[0],
                    kept * way[1] + (1 - kept) * gone[1],
                    kept * way[2] + (1 - kept) * gone[2],
                )
            )
        if dot(way, way) == 0:
            way = _random_way(draw(stream, body.id), lattice.row_stride > 0)
        heading[0], heading[1], heading[2] = way


def _prepare(setup: Setup) -> Persistence:
    table = setup.kinds.table
    return Persistence(
        table("lambda_persistence"), table("persistence"), table("persistence_steps").astype(np.int64)
    )


TERM = Term(
    name="persistence",
    is_used=lambda setup: setup.by_kind("lambda_persistence").any(),
    prepare=_prepare,
    keys={"types": TypeKeys},
    columns=lambda setup: (
        Column("heading", "f4", vector=True, output=True),
        Column("trail", "f4", (int(setup.kinds.table("persistence_steps").max()), 3)),
        Column("trail_length", "i4", daughters_get=0),
    ),
    propels=lambda setup: setup.by_kind("lambda_persistence") > 0,
)
