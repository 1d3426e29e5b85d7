"""Swapping records with the same peers many times in an MCS, while other work goes on."""

from typing import Any

import numpy as np

from distcpm.parallel.world import World, as_bytes

_TAG = 1


class Channel:
    """Its buffers are made once, with room for the longest message. Only the part in use takes memory."""

    def __init__(self, world: World, peers: list[int], dtype: np.dtype, room: int) -> None:
        self._world, self.peers, self._itemsize = world, peers, dtype.itemsize
        self.outgoing, incoming = (np.empty((len(peers), room), dtype) for _ in range(2))
        self._incoming = list(incoming)
        self._routes = [
            (peer, as_bytes(sent).data, as_bytes(received).data)
            for peer, sent, received in zip(peers, self.outgoing, incoming, strict=True)
        ]
        self._statuses = [world.mpi.Status() for _ in peers]
        self._receives: list[Any] = []
        self._sends: list[Any] = []

    def send(self, counts: list[int]) -> None:
        """Send each peer the first records of its row of `outgoing`, which must stay until `receive`."""
        world = self._world
        self._receives, self._sends = [], []
        for (peer, sent, received), count in zip(self._routes, counts, strict=True):
            self._receives.append(world.comm.Irecv(received, peer, _TAG))
            self._sends.append(world.comm.Isend(sent[: count * self._itemsize], peer, _TAG))
        world.messages_sent += len(counts)
        world.bytes_sent += sum(counts) * self._itemsize
        self._has_arrived()  # taking what has come already spares its sender a wait

    def receive(self) -> list[tuple[np.ndarray, int]]:
        """Each peer's buffer, and the number of records in it."""
        self._world.wait_until(self._is_done)
        return [
            (records, status.Get_count() // self._itemsize)
            for records, status in zip(self._incoming, self._statuses, strict=True)
        ]

    def _has_arrived(self) -> bool:
        if self._receives and self._world.mpi.Request.Testall(self._receives, self._statuses):
            self._receives = []  # a second test would blank the statuses
        return not self._receives

    def _is_done(self) -> bool:
        return self._has_arrived() and self._world.mpi.Request.Testall(self._sends)
