"""Moving planes of an array from the ranks that own them to the ranks that want them."""

from collections.abc import Sequence

import numpy as np

from distcpm.parallel.world import World
from distcpm.potts.spans import Planes


class Transfer:
    """Arrays are indexed [field, plane, ...]. Each rank works out the plan, with no messages."""

    def __init__(self, world: World, bounds: np.ndarray, periodic: bool, wanted: Sequence[Planes]) -> None:
        """Rank r owns the planes from bounds[r] up to bounds[r + 1], and wants the unwrapped range wanted[r].

        Beyond a closed end lies one more plane, which the rank at that end keeps in its halo.
        """
        self._world, self.first = world, wanted[world.rank][0]
        self.count = wanted[world.rank][1] - self.first
        length, none = int(bounds[-1]), np.zeros(0, np.int64)
        sent, received = {}, {}
        for rank, (first, last) in enumerate(wanted):
            planes = np.arange(first, last)
            planes = planes % length if periodic else planes.clip(-1, length)
            owners = np.searchsorted(bounds, planes.clip(0, length - 1), side="right") - 1
            if (mine := owners == world.rank).any():
                sent[rank] = planes[mine]
            if rank == world.rank:
                received = {int(owner): np.flatnonzero(owners == owner) for owner in np.unique(owners)}
        peers = sorted(sent.keys() | received.keys())
        self._sent = {peer: sent.get(peer, none) for peer in peers}  # planes, by their number in the whole
        self._received = {peer: received.get(peer, none) for peer in peers}  # places among the wanted ones

    def fetch(self, own: np.ndarray, origin: int, out: np.ndarray | None = None) -> np.ndarray:
        """The wanted planes. `origin` is the number of the first plane of `own`. Collective."""
        if out is None:
            out = np.empty((len(own), self.count, *own.shape[2:]), own.dtype)
        parts = self._swap({peer: own[:, planes - origin] for peer, planes in self._sent.items()})
        for peer, places in self._received.items():
            out[:, places] = parts[peer].reshape(len(own), len(places), *own.shape[2:])
        return out

    def add_back(self, wanted: np.ndarray, own: np.ndarray, origin: int) -> None:
        """The reverse of `fetch`: add each rank's integers to the owners' planes. Collective."""
        parts = self._swap({peer: wanted[:, places] for peer, places in self._received.items()})
        for peer, planes in self._sent.items():
            arrived = parts[peer].reshape(len(own), len(planes), *own.shape[2:])
            for place, plane in enumerate(planes.tolist()):
                own[:, plane - origin] += arrived[:, place]

    def _swap(self, parts: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        rank = self._world.rank
        return parts | self._world.exchange(
            {peer: part.ravel() for peer, part in parts.items() if peer != rank}
        )
