"""Links between cells: H = lambda (d - target)^2 for each, d being the distance between their centres.

A copy that brings the gainer against a cell that it may link to costs the activation energy instead, and asks
for that link. bonds/links.py makes and breaks the links after each sweep, and lists them here by slot.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from distcpm.energy.term import Setup, Term
from distcpm.jit import inline
from distcpm.keys.problems import Problem, undeclared
from distcpm.keys.values import ONE_OR_MANY, Integer, Name, NonNegative, Number, Positive, Table
from distcpm.potts.atomics import atomic_add
from distcpm.potts.bits import word_at
from distcpm.potts.columns import Body, Column
from distcpm.potts.copy import Copy, Side, centre_shift, from_anchor
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import Lattice, Vector, dot, shortest_way
from distcpm.potts.memory import spare_room
from distcpm.potts.neighbourhoods import offsets

NO_RULE = -1
_RULE = np.dtype(
    [
        ("strength", "f8"),
        ("target", "f8"),
        ("longest", "f8"),
        ("activation", "f8"),
        ("most", "i8"),
        ("neighbours", "i8"),
    ],
    align=True,
)
REQUEST = np.dtype([("progress", "f8"), ("ends", "i8", 2), ("kinds", "i8", 2)], align=True)
_Count = Annotated[Integer, Field(ge=0, le=10_000)]


class Link(Table):
    between: Annotated[tuple[Name, ...], Field(min_length=2, max_length=2)] = Field(
        description="Two cell types."
    )
    lambda_distance: NonNegative = Field(
        description="λ in λ (distance − target)², between the cells' centres."
    )
    target_distance: NonNegative = Field(description="The preferred distance, in sites.")
    max_distance: Positive | None = Field(
        default=None, description="A longer link breaks. Default: none does."
    )
    activation_energy: Number = Field(
        default=0.0, description="What a copy that makes a link costs, in place of the links' springs."
    )
    max_per_cell: _Count = Field(default=1, description="The most of these links that a cell has at once.")
    order: Annotated[Integer, Field(ge=1, le=3)] = Field(
        default=1, description="The neighbours of a gained site at which a partner is sought; in 2D up to 2."
    )


class TypeKeys(Table):
    max_links: _Count | None = Field(
        default=None, description="The most links of all entries that a cell has."
    )


class ModelKeys(Table):
    links: Annotated[list[Link], ONE_OR_MANY] = Field(
        default=[], description="Springs between the centres of cells that have touched."
    )

    @model_validator(mode="after")
    def _check_links(self: Any) -> Any:
        for number, link in enumerate(self.links):
            here = ("links", number, "between")
            if self.particles:
                raise Problem(here[:2], "a fluid of particles does not feel links. Use [[bonds]] instead.")
            for name in link.between:
                if name not in self.types:
                    raise Problem(here, undeclared("type", name, self.types), link.between)
            if any(set(link.between) == set(earlier.between) for earlier in self.links[:number]):
                raise Problem(here, "an earlier entry links these types; keep one.", link.between)
            if link.order > self.dim:
                raise Problem(("links", number, "order"), "must be at most 2 in 2D.", link.order)
        return self


class Links(NamedTuple):
    rules: np.ndarray
    rule_between: np.ndarray  # by kind and kind
    most: np.ndarray  # by kind; 0 for one that has no rule
    steps: np.ndarray  # to a site's neighbours, the nearest first
    firsts: np.ndarray  # by slot: where its links begin among the `partners`
    partners: np.ndarray  # slots
    kinds: np.ndarray  # the partners'
    reach: int  # the planes from its anchor within which a cell's partners are sure to be held
    requests: np.ndarray
    requested: np.ndarray  # one counter

    @inline
    def copy_change(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> float:
        word = _new_partner(self, lattice, rows, copy)
        if word:
            return self.rules[self.rule_between[copy.gainer.word >> SLOT_BITS, word >> SLOT_BITS]].activation
        return _stretch(self, lattice, rows, copy, copy.loser, copy.gainer) + _stretch(
            self, lattice, rows, copy, copy.gainer, copy.loser
        )

    @inline
    def forbids(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> bool:
        height = from_anchor(lattice, rows[copy.gainer.word & SLOT_MASK], copy.place)[0]
        return copy.in_a_sweep and self.most[copy.gainer.word >> SLOT_BITS] > 0 and abs(height) > self.reach

    @inline
    def note_copy(self, lattice: Lattice, rows: np.ndarray, copy: Copy) -> None:
        word = _new_partner(self, lattice, rows, copy)
        if word:
            request = self.requests[atomic_add(self.requested, 0, 1)]
            request.progress = copy.progress
            request.ends[0], request.ends[1] = (
                rows[copy.gainer.word & SLOT_MASK].id,
                rows[word & SLOT_MASK].id,
            )
            request.kinds[0], request.kinds[1] = copy.gainer.word >> SLOT_BITS, word >> SLOT_BITS


@inline
def _has_room(links: Links, word: int, other: int, most: int) -> bool:
    """For a link from the first cell to the other."""
    first, last = links.firsts[word & SLOT_MASK], links.firsts[(word & SLOT_MASK) + 1]
    for i in range(first, last):
        if links.partners[i] == other & SLOT_MASK:
            return False
        most -= links.kinds[i] == other >> SLOT_BITS
    return most > 0 and last - first < links.most[word >> SLOT_BITS]


@inline
def _new_partner(links: Links, lattice: Lattice, rows: np.ndarray, copy: Copy) -> int:
    """The word of a cell beside the site that the gainer may link to, or 0."""
    gainer, count = copy.gainer.word, len(links.steps)
    if links.most[gainer >> SLOT_BITS] == 0:
        return 0
    # Always starting on one side would favour the links that lie that way.
    start = (copy.place[0] + copy.place[2] + rows[gainer & SLOT_MASK].volume) * copy.in_a_sweep
    for turn in range(count):
        neighbour = (start + turn) % count
        word = word_at(lattice.sites, copy.site + links.steps[neighbour])
        number = links.rule_between[gainer >> SLOT_BITS, word >> SLOT_BITS]
        if word != gainer and number != NO_RULE and neighbour < links.rules[number].neighbours:
            most = links.rules[number].most
            if _has_room(links, gainer, word, most) and _has_room(links, word, gainer, most):
                return word
    return 0


@inline
def _centre(body: Body, shift: Vector) -> Vector:
    return (
        body.anchor[0] + body.offset[0] / body.volume + shift[0],
        body.anchor[1] + body.offset[1] / body.volume + shift[1],
        body.anchor[2] + body.offset[2] / body.volume + shift[2],
    )


@inline
def _energy(lattice: Lattice, rule: Any, one: Vector, other: Vector) -> float:
    way = shortest_way(lattice, one, other)
    excess = math.sqrt(dot(way, way)) - rule.target
    return rule.strength * excess * excess


@inline
def _stretch(links: Links, lattice: Lattice, rows: np.ndarray, copy: Copy, side: Side, other: Side) -> float:
    """ΔH of one side's links. That between the two sides counts with the loser."""
    slot, change, still = side.word & SLOT_MASK, 0.0, (0.0, 0.0, 0.0)
    body = rows[slot]
    for i in range(links.firsts[slot], links.firsts[slot + 1]):
        partner, is_mutual = rows[links.partners[i]], links.partners[i] == other.word & SLOT_MASK
        if min(body.volume, partner.volume) <= 0 or (is_mutual and side.volume_change > 0):
            continue
        rule = links.rules[links.rule_between[body.kind, partner.kind]]
        change -= _energy(lattice, rule, _centre(body, still), _centre(partner, still))
        if body.volume + side.volume_change > 0:
            moved = _centre(
                partner, centre_shift(lattice, partner, other, copy.place) if is_mutual else still
            )
            change += _energy(
                lattice, rule, _centre(body, centre_shift(lattice, body, side, copy.place)), moved
            )
    return change


def _prepare(setup: Setup) -> Links:
    kinds, lattice, dim, entries = setup.kinds, setup.lattice, setup.axes.dim, setup.model.links
    rules, between = np.zeros(len(entries), _RULE), np.full((kinds.count, kinds.count), NO_RULE)
    for number, link in enumerate(entries):
        longest, neighbours = link.max_distance or np.inf, len(offsets(dim, link.order))
        rules[number] = (
            link.lambda_distance,
            link.target_distance,
            longest,
            link.activation_energy,
            link.max_per_cell,
            neighbours,
        )
        first, second = map(kinds.names.index, link.between)
        between[first, second] = between[second, first] = number
    most = (kinds.table("max_links", 2**30) * (between != NO_RULE).any(axis=1)).astype(np.int64)
    # In the order +x, -x, +y and so on, whichever axis is cut into slabs.
    ways = setup.axes.outward(offsets(dim, max(link.order for link in entries))).tolist()
    ways.sort(key=lambda way: (np.dot(way, way), [-abs(part) for part in way], [-part for part in way]))
    steps = setup.axes.inward(ways) @ np.array([lattice.plane_stride, lattice.row_stride, 1])
    none, room = (
        np.zeros(0, np.int64),
        math.ceil(2 * len(lattice.sites) * max(setup.layers.attempts_per_site, 1)),
    )
    return Links(
        rules, between, most, steps, none, none, none, 0, spare_room(room, REQUEST), np.zeros(1, np.int64)
    )


TERM = Term(
    name="links",
    is_used=lambda setup: setup.model.links,
    prepare=_prepare,
    keys={"types": TypeKeys, "top": ModelKeys},
    columns=(Column("links", "i4", daughters_get=0, output=True),),
)
