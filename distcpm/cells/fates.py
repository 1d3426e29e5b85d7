"""Which bodies end in this MCS, and how."""

from enum import IntEnum

import numpy as np

from distcpm.cells import room
from distcpm.fluid.graph import ContactGraph
from distcpm.parallel.domain import Domain
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id


class Fate(IntEnum):
    LIVES = 0
    DIVIDES = 1
    DIES = 2
    RETIRES = 3  # a fluid particle leaves its sites and chemicals to its neighbours
    IS_SWALLOWED = 4  # the same, but cells take up its chemicals, and any sites that no particle reaches


def decide_fates(domain: Domain, graph: ContactGraph, seed: int, step: int, leeway: int) -> np.ndarray:
    """For each owned body. The openings answer for `leeway` particles too many or too few. Collective."""
    rows, owned, kinds = domain.bodies.rows, domain.owned, domain.kinds
    kind, fates = rows["kind"][owned], np.full(len(owned), Fate.LIVES)
    fates[rows["volume"][owned] >= kinds.table("division_volume", default=np.inf)[kind]] = Fate.DIVIDES
    rates = kinds.table("death_rate")[kind]
    mortal = np.flatnonzero(rates)
    luck = uniform_by_id(stream_for(seed, Purpose.DEATH, step), rows["id"][owned[mortal]])
    fates[mortal[luck < rates[mortal]]] = Fate.DIES
    if room.ROOM in domain.bodies.columns and step % room.INTERVAL == 0:
        surplus = room.find_surplus(domain, graph, stream_for(seed, Purpose.ROOM, step), leeway)
        for slots, fate in zip(surplus, (Fate.RETIRES, Fate.IS_SWALLOWED, Fate.DIVIDES), strict=True):
            fates[np.isin(owned, slots)] = fate
    return fates
