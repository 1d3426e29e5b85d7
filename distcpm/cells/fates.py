"""Which bodies end in this MCS, and how."""

from enum import IntEnum

import numpy as np

from distcpm.fluid.graph import ContactGraph
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id

# How far the fluid may be squeezed or stretched before its number of particles changes. Cells that only
# settle to their targets get more room, so that their fluid keeps its particles.
_STRAIN_WHILE_GROWING, _STRAIN_OTHERWISE = 0.005, 0.05


class Fate(IntEnum):
    LIVES = 0
    DIVIDES = 1
    DIES = 2
    RETIRES = 3  # a fluid particle leaves its sites and chemicals to its neighbours


def decide_fates(domain: Domain, graph: ContactGraph, seed: int, step: int, leeway: int) -> np.ndarray:
    """For each owned body. The openings answer for `leeway` particles too many or too few. Collective."""
    rows, owned, kinds = domain.bodies.rows, domain.owned, domain.kinds
    kind, fates = rows["kind"][owned], np.full(len(owned), Fate.LIVES)
    fates[rows["volume"][owned] >= kinds.table("division_volume", default=np.inf)[kind]] = Fate.DIVIDES
    rates = kinds.table("death_rate")[kind]
    mortal = np.flatnonzero(rates)
    luck = uniform_by_id(stream_for(seed, Purpose.DEATH, step), rows["id"][owned[mortal]])
    fates[mortal[luck < rates[mortal]]] = Fate.DIES
    if domain.model.fluid:
        _make_room(domain, graph, fates, stream_for(seed, Purpose.ROOM, step), leeway)
    return fates


def _make_room(domain: Domain, graph: ContactGraph, fates: np.ndarray, stream: int, leeway: int) -> None:
    """Retire or split particles, next to cells, until their number suits the space that is left."""
    assert domain.model.fluid
    rows, owned, target = domain.bodies.rows, domain.owned, domain.model.fluid.particle_volume
    fluid = np.flatnonzero(rows["kind"][owned] == FLUID)
    count, sites = domain.world.sum([len(fluid), rows["volume"][owned[fluid]].sum()])
    growing = any(cell.growth_rate for cell in domain.model.types.values())
    surplus, strain = count - sites / target, _STRAIN_WHILE_GROWING if growing else _STRAIN_OTHERWISE
    number = int(abs(surplus) - strain * count - leeway)
    if number < 1:
        return
    fluid = fluid[domain.bodies.table["target_volume"][owned[fluid]] > 0]  # the others are leaving anyway
    by_a_cell, in_company = np.zeros((2, len(rows)), bool)
    by_a_cell[graph.cell_edges()["first"]] = True
    in_company[graph.fluid_edges["first"]] = in_company[graph.fluid_edges["second"]] = True
    fluid = fluid[in_company[owned[fluid]]] if surplus > 0 else fluid[rows["volume"][owned[fluid]] > 1]
    slots = owned[fluid]
    # Lowest first: the most squeezed or the most stretched, with ties drawn by lot.
    scores = np.sign(surplus) * rows["volume"][slots] + uniform_by_id(stream, rows["id"][slots])
    scores -= by_a_cell[slots] * 4 * target
    best = np.sort(np.concatenate(domain.world.allgather(np.sort(scores)[:number])))[:number]
    fates[fluid[scores <= best.max(initial=-np.inf)]] = Fate.RETIRES if surplus > 0 else Fate.DIVIDES
