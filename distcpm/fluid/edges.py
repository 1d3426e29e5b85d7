"""From summed faces to the edges of the contact graph, with their conductances.

What crosses an edge in unit time is conductance x difference x (diffusivity or viscosity).
"""

import math
from typing import Any

import numpy as np

from distcpm.fluid.faces import (
    PLACES,
    SOLID_WORD,
    FaceTable,
    count_of,
    doubled_places_of,
    filled_entries,
    height_of,
    normal_of,
)
from distcpm.jit import inline, kernel
from distcpm.potts.columns import Body
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, Vector, dot, nearest

_ENDS = [("first", "u4"), ("second", "u4"), ("area", "i2", 3), ("faces", "i2"), ("conductance", "f4")]
# Between two fluid particles. The area points from the first to the second.
FLUID_EDGE = np.dtype(_ENDS, align=True)
# The second is a cell, a wall or a closed edge. If the first is a cell too, it has only `area` and `faces`.
SOLID_EDGE = np.dtype([("wetted", "f4"), ("distance", "f4"), *_ENDS], align=True)

# Sums over edges are taken in units of this, as integers, so that their order cannot matter.
QUANTUM = 2.0**-32


@inline
def quanta(value: float) -> int:
    return int(value / QUANTUM)


@inline
def _gap(lattice: Lattice, first: Body, second: Body, axis: int) -> float:
    difference = second.anchor[axis] - first.anchor[axis]
    # `nearest` settles a tie one way; taking it on the size keeps the gap odd under swapping the ends.
    anchors = nearest(abs(difference), lattice.period[axis]) * (1 if difference > 0 else -1)
    return anchors + (second.fraction[axis] - first.fraction[axis])


@inline
def separation(lattice: Lattice, first: Body, second: Body) -> Vector:
    return _gap(lattice, first, second, 0), _gap(lattice, first, second, 1), _gap(lattice, first, second, 2)


@inline
def _set_ends(edge: Any, first: int, second: int, sums: int) -> None:
    edge.first, edge.second, edge.faces = first, second, count_of(sums)
    edge.area[0], edge.area[1], edge.area[2] = normal_of(sums)


@inline
def _set_solid_geometry(edge: Any, particle: Body, sums: int, places: int) -> None:
    """The solid's value holds at its surface. A staircase counts as the slope that it stands for."""
    area = normal_of(sums)
    wetted, uncancelled = math.sqrt(dot(area, area)), abs(area[0]) + abs(area[1]) + abs(area[2])
    if 2 * uncancelled > edge.faces:
        moment = dot(area, doubled_places_of(places)) / (2 * edge.faces)
    else:  # the solid lies on opposite sides, so the faces' mean place says little
        wetted, moment = wetted + edge.faces - uncancelled, height_of(sums)
    distance = max((moment - dot(area, particle.fraction)) / wetted, 0.5)
    edge.wetted, edge.distance, edge.conductance = wetted, distance, wetted / distance


@kernel
def list_edges(
    lattice: Lattice,
    rows: np.ndarray,
    table: FaceTable,
    rank: int,
    slots: tuple[int, int],
    fluid: np.ndarray,
    solid: np.ndarray,
) -> tuple[int, int]:
    """List the edges of a range of slots that have an end which this rank owns.

    Returns the counts, which may exceed the room.
    """
    fluids = solids = solid_sums = 0
    for slot in range(slots[0], slots[1]):
        first, line = rows[slot], slot
        while line:
            start, stop = filled_entries(table, line)
            for entry in range(start, stop):
                partner, sums = table.partners[entry], table.sums[entry]
                second = rows[partner & SLOT_MASK]
                if first.owner != rank and second.owner != rank:
                    continue
                if partner < SOLID_WORD:
                    edge = fluid[min(fluids, len(fluid) - 1)]
                    _set_ends(edge, slot, partner & SLOT_MASK, sums)
                    gap = separation(lattice, first, second)
                    edge.conductance = max(dot(normal_of(sums), gap), 0.0) / max(dot(gap, gap), 1.0)
                    fluids += 1
                elif partner >> SLOT_BITS == PLACES:
                    _set_solid_geometry(solid[min(solids, len(solid)) - 1], first, solid_sums, sums)
                else:
                    contact = solid[min(solids, len(solid) - 1)]
                    _set_ends(contact, slot, partner & SLOT_MASK, sums)
                    contact.wetted = contact.distance = contact.conductance = 0.0
                    solids, solid_sums = solids + 1, sums
            line = table.further[line] & SLOT_MASK
    return fluids, solids
