"""Keeping the number of particles in each compartment of the fluid in step with its volume."""

import numpy as np

from distcpm.fluid.compartments import lowest_joined
from distcpm.fluid.graph import ContactGraph
from distcpm.parallel.census import sum_by_id
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FLUID
from distcpm.potts.streams import uniform_by_id

# The sites that a particle stands for: at first the mean in its compartment, which need not be
# particle_volume.
ROOM = Column("room", "f4", fluid_key="particle_volume", from_owner=True)
INTERVAL = 5  # MCS
# How far a compartment may be squeezed or stretched before its number of particles changes. Cells that only
# settle to their targets get more room, so that their fluid keeps its particles.
_STRAIN_WHILE_GROWING, _STRAIN_OTHERWISE = 0.005, 0.05
_SLACK = 0.75  # of a particle. At a half, one could split and retire in turns.
_UNIT = 256  # parts of a site
_COUNT, _SITES, _ROOM, _CELLS, _GROWING = range(5)
_CANDIDATE = np.dtype([("compartment", "i8"), ("score", "f8"), ("id", "i8"), ("wanted", "i8")])


def _survey(domain: Domain, graph: ContactGraph) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The owned particles' slots, their compartments' names, and their compartments' sums. Collective."""
    table, rank, edges = domain.bodies.table, domain.world.rank, graph.cell_edges()
    names, slots = (
        lowest_joined(domain, [graph.fluid_edges], edges),
        domain.owned[table["kind"][domain.owned] == FLUID],
    )
    edges = edges[table["owner"][edges["second"]] == rank]
    beside, cells = np.unique(np.stack([names[edges["first"]], edges["second"]]), axis=1)
    keys, groups = np.unique(np.append(names[slots], beside), return_inverse=True)
    own, others = groups[: len(slots)], groups[len(slots) :]
    sums = np.zeros((len(keys), 5), np.int64)
    is_changing = domain.kinds.table("growth_rate", default=1) != 0  # as under a rule
    for column, where, values in (
        (_COUNT, own, np.ones(len(slots))),
        (_SITES, own, table["volume"][slots] * _UNIT),
        (_ROOM, own, np.rint(table["room"][slots] * _UNIT)),
        (_CELLS, others, table["volume"][cells] * _UNIT * (table["kind"][cells] < domain.kinds.first_frozen)),
        (_GROWING, others, is_changing[table["kind"][cells]]),
    ):
        sums[:, column] = np.bincount(where, values, len(keys))
    return slots, names[slots], sum_by_id(domain, keys, sums)[own]


def share_out_room(domain: Domain, graph: ContactGraph) -> None:
    """At step 0. Collective."""
    slots, _, sums = _survey(domain, graph)
    domain.bodies.table["room"][slots] = sums[:, _SITES] / (sums[:, _COUNT] * _UNIT)


def find_surplus(
    domain: Domain, graph: ContactGraph, stream: int, leeway: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slots of the owned particles that retire, that cells swallow instead, and that split.

    They are next to cells. The openings answer for `leeway` particles too many or too few. Collective.
    """
    table, (slots, names, sums) = domain.bodies.table, _survey(domain, graph)
    counts, rooms = sums[:, _COUNT], np.maximum(sums[:, _ROOM], 1)
    surplus = (rooms - sums[:, _SITES]) * counts / rooms
    strains = np.where(sums[:, _GROWING], _STRAIN_WHILE_GROWING, _STRAIN_OTHERWISE)
    wanted = np.floor(np.abs(surplus) - strains * counts - leeway * (counts > leeway) + 1 - _SLACK).astype(
        np.int64
    )
    chosen = np.flatnonzero(
        (wanted > 0) & (table["target_volume"][slots] > 0) & (table["volume"][slots] > (surplus < 0))
    )
    by_a_cell = np.zeros(len(table), bool)
    by_a_cell[graph.cell_edges()["first"]] = True
    # Lowest first: the most squeezed or the most stretched, with ties drawn by lot.
    candidates, ids = np.zeros(len(chosen), _CANDIDATE), table["id"][slots[chosen]]
    candidates["compartment"], candidates["id"], candidates["wanted"] = names[chosen], ids, wanted[chosen]
    candidates["score"] = np.sign(surplus[chosen]) * table["volume"][slots[chosen]] + uniform_by_id(
        stream, ids
    )
    candidates["score"] -= by_a_cell[slots[chosen]] * 1e6
    chosen = chosen[np.isin(ids, _best(domain.world.pool(_best(candidates)))["id"])]
    # Where the cells outweigh the fluid that is left, its solutes would pile up without bound.
    is_swallowed = (sums[chosen, _CELLS] > sums[chosen, _SITES]) | (wanted[chosen] >= counts[chosen])
    retires = surplus[chosen] > 0
    return (
        slots[chosen[retires & ~is_swallowed]],
        slots[chosen[retires & is_swallowed]],
        slots[chosen[~retires]],
    )


def _best(candidates: np.ndarray) -> np.ndarray:
    """As many of each compartment as it wants."""
    candidates = candidates[np.lexsort((candidates["id"], candidates["score"], candidates["compartment"]))]
    places = np.arange(len(candidates)) - np.searchsorted(
        candidates["compartment"], candidates["compartment"]
    )
    return candidates[places < candidates["wanted"]]
