"""The reduction that follows each sweep: owners learn their bodies' extents, and send out whole rows."""

from collections.abc import Mapping

import numpy as np

from distcpm.parallel.domain import Domain
from distcpm.parallel.spans import reaching, release_beyond, sort_by_owner
from distcpm.potts.motion import NOWHERE, measure_extents, recentre

_EXTENT = np.dtype([("id", "i4"), ("low", "i2"), ("high", "i2")])


def list_owned(domain: Domain) -> np.ndarray:
    """Refresh `domain.owned`; return the slots of the other ranks' bodies."""
    slots = np.empty(len(domain.bodies.rows), np.int64)
    own, other = sort_by_owner(domain.bodies.rows, domain.world.rank, slots)
    domain.owned = slots[:own]
    return slots[len(slots) - other :]


def reduce_motion(domain: Domain, velocity_window: float) -> None:
    """Give every body its new centre, velocity and owner, and the owner its new span."""
    rows = domain.bodies.rows
    recentre(domain.lattice, rows, domain.owner_of_plane, domain.world.rank, velocity_window)
    measure_extents(domain.lattice, rows, domain.layers.span_margin, domain.any_frozen)
    others = list_owned(domain)
    if domain.peers:
        seen = others[rows["low"][others] != NOWHERE]
        extents = np.empty(len(seen), _EXTENT)
        for field in ("id", "low", "high"):
            extents[field] = rows[field][seen]
        rows["low"][seen], rows["high"][seen] = NOWHERE, -NOWHERE
        owners = rows["owner"][seen]
        for parts in domain.world.exchange({peer: extents[owners == peer] for peer in domain.peers}).values():
            slots = domain.bodies.slots_of(parts["id"])
            rows["low"][slots] = np.minimum(rows["low"][slots], parts["low"])
            rows["high"][slots] = np.maximum(rows["high"][slots], parts["high"])
    domain.choose_peers()


class Replicas:
    """The copies that peers keep of this rank's bodies for one MCS, and those that it keeps of theirs."""

    def __init__(self, domain: Domain, neighbours: Mapping[int, np.ndarray]) -> None:
        """Send whole rows: to a peer, those that reach its planes and the `neighbours` of its own bodies."""
        self._domain = domain
        bodies, owned = domain.bodies, domain.owned
        self._sent = {}
        for peer in domain.peers:
            wanted = np.zeros(len(bodies.rows), bool)
            wanted[owned] = reaching(bodies.rows, owned, domain.held_planes(peer), domain.lattice.period[0])
            if peer in neighbours:
                wanted[neighbours[peer]] = True
            self._sent[peer] = np.flatnonzero(wanted)
        self._received = {}
        parcels = {peer: bodies.pack(slots) for peer, slots in self._sent.items()}
        for peer, arrived in domain.world.exchange(parcels).items():
            self._received[peer] = bodies.slots_of(arrived["body"]["id"])
            bodies.unpack(arrived, self._received[peer])

    def refresh(self, *columns: np.ndarray) -> None:
        """Bring the owners' values of some arrays, indexed by slot, to the copies."""
        if not self._sent:
            return
        items = [_as_items(column) for column in columns]
        record = np.dtype([("", column.dtype) for column in items])
        names = record.names or ()
        outgoing = {peer: np.empty(len(slots), record) for peer, slots in self._sent.items()}
        for peer, slots in self._sent.items():
            for name, column in zip(names, items, strict=True):
                outgoing[peer][name] = column[slots]
        for peer, values in self._domain.world.exchange(outgoing).items():
            for name, column in zip(names, items, strict=True):
                column[self._received[peer]] = values[name]


def _as_items(column: np.ndarray) -> np.ndarray:
    """Vectors as single items, which numpy gathers several times faster."""
    return column if column.ndim == 1 else column.view(f"V{column.shape[1] * column.itemsize}")[:, 0]


def release_distant(domain: Domain) -> None:
    """Forget the bodies that cannot reach this rank in the next MCS."""
    if release_beyond(domain.bodies.rows, *domain.held_planes(domain.world.rank), domain.lattice.period[0]):
        domain.bodies.reindex()
