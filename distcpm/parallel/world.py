"""The ranks of a run, and every way in which they talk. One rank needs no MPI library."""

import copy
import math
import os
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from distcpm.errors import InputError
from distcpm.parallel.launch import communicator

T = TypeVar("T")
# Seconds of spinning, and then of the first sleeps between looks.
_PATIENCE, _NAP = 5e-3, 6e-5
# Naps grow with the wait, so a long one leaves the cores to the ranks that work.
NAP_GROWTH, LONGEST_NAP = 0.02, 0.02
_LONG_TRANSFER = 1 << 22  # bytes
MESSAGES, BYTES, REDUCTIONS = range(3)


class World:
    """Every method is collective. `World()` is a world of one rank, also under `mpirun`."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1
        self.threads = 1  # of this rank
        self.traffic = np.zeros(3, np.int64)  # the messages and bytes sent, and the calls that join all ranks
        self.patience, self.nap = _PATIENCE, _NAP
        if comm:
            from mpi4py import MPI

            self.mpi = MPI
            ranks_per_core = self.on_this_node()[1] / self.cores_on_this_node()
            if ranks_per_core > 1:
                self.patience, self.nap = 0.0, _NAP * ranks_per_core

    def with_threads(self, threads: int) -> "World":
        """The same ranks, for a simulation that has so many threads on this one."""
        other = copy.copy(self)
        other.threads = threads
        return other

    def wait_until(self, ready: Callable[[], T]) -> T:
        """MPI's own waits spin, which starves the awaited rank wherever ranks share a core."""
        started = time.perf_counter()
        while not (result := ready()):
            waited = time.perf_counter() - started
            if waited > self.patience:
                time.sleep(min(max(self.nap, waited * NAP_GROWTH), LONGEST_NAP))
        return result

    def broadcast(self, value: T, root: int = 0) -> T:
        self.barrier()
        return self.comm.bcast(value, root) if self.comm else value

    def allgather(self, value: T) -> list[T]:
        self.barrier()
        return self.comm.allgather(value) if self.comm else [value]

    def pool(self, records: np.ndarray) -> np.ndarray:
        """Every rank's records, in the order of the ranks. Quicker than `allgather`."""
        if not self.comm:
            return records
        sent, sizes = _as_bytes(np.ascontiguousarray(records)), np.zeros(self.size, np.int64)
        sizes[self.rank] = sent.size
        sizes = self.sum(sizes)
        pooled = np.empty(
            (sizes.sum() // (records.itemsize * math.prod(records.shape[1:])), *records.shape[1:]),
            records.dtype,
        )
        if pooled.size:
            self.traffic[[BYTES, REDUCTIONS]] += sent.size * (self.size - 1), 1
            self._finish(self.comm.Iallgatherv(sent, [_as_bytes(pooled), sizes]), pooled.nbytes)
        return pooled

    def merge(self, values: np.ndarray) -> np.ndarray:
        """Of float64s, each of which is 0 on all ranks but one. Adding the bits passes them on unchanged."""
        return self.sum((values + 0.0).view(np.int64)).view(float) if self.comm else values + 0.0

    def agree(self, check: Callable[[], None]) -> None:
        """Run a check whose outcome may differ between nodes. If it fails anywhere, it fails everywhere."""
        try:
            check()
            complaint = None
        except InputError as error:
            complaint = str(error)
        for found in filter(None, self.allgather(complaint)):
            raise InputError(found)

    def barrier(self) -> None:
        if self.comm:
            self.wait_until(self.comm.Ibarrier().Test)

    def on_this_node(self) -> tuple[int, int]:
        """This rank's place among the ranks that share its memory, and their number."""
        ranks = self._gather_on_this_node(self.rank)
        return ranks.index(self.rank), len(ranks)

    def cores_on_this_node(self) -> int:
        """Those that any of its ranks may use. A job is often confined to a few."""
        return len(set().union(*self._gather_on_this_node(own_cores())))

    def _gather_on_this_node(self, value: T) -> list[T]:
        if not self.comm:
            return [value]
        node = self.comm.Split_type(self.mpi.COMM_TYPE_SHARED)
        values = node.allgather(value)
        node.Free()
        return values

    def sum(self, values: Any) -> np.ndarray:
        """Integers only: a sum of floats would depend on the number of ranks."""
        return self._reduce(np.array(values, np.int64, ndmin=1), "SUM")

    def max(self, values: Any) -> np.ndarray:
        return self._reduce(np.array(values, np.float64, ndmin=1), "MAX")

    def _reduce(self, values: np.ndarray, operation: str) -> np.ndarray:
        if self.comm:
            self.traffic[REDUCTIONS] += 1
            self.wait_until(
                self.comm.Iallreduce(self.mpi.IN_PLACE, values, getattr(self.mpi, operation)).Test
            )
        return values

    def exchange(self, outgoing: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Swap one flat array with each peer. A peer names this rank too, and sends the same dtype."""
        if not outgoing:
            return {}
        mpi = self.mpi
        payloads = {peer: _as_bytes(np.ascontiguousarray(data)) for peer, data in outgoing.items()}
        requests = [self.comm.Isend(data, peer) for peer, data in payloads.items()]
        self.traffic[MESSAGES] += len(requests)
        self.traffic[BYTES] += sum(data.size for data in payloads.values())
        incoming = {}
        status = mpi.Status()
        for peer, sent in outgoing.items():
            message = self.wait_until(partial(self.comm.Improbe, peer, 0, status))
            incoming[peer] = np.empty(status.Get_count() // sent.itemsize, sent.dtype)
            requests.append(message.Irecv(_as_bytes(incoming[peer])))
        for request, data in zip(requests, [*payloads.values(), *incoming.values()], strict=True):
            self._finish(request, data.nbytes)
        return incoming

    def route(self, records: np.ndarray, destinations: np.ndarray) -> np.ndarray:
        """Send each record to any rank; return those that arrive here. For set-up and rare events."""
        if not self.comm:
            return records
        counts = np.bincount(destinations, minlength=self.size).astype(np.int64)
        arriving = np.empty_like(counts)
        self.wait_until(self.comm.Ialltoall(counts, arriving).Test)
        to_others = np.delete(counts, self.rank)
        self.traffic += np.array([np.count_nonzero(to_others), to_others.sum() * records.itemsize, 1])
        ordered = records[np.argsort(destinations, kind="stable")]
        received = np.empty(arriving.sum(), records.dtype)
        record = self.mpi.BYTE.Create_contiguous(records.dtype.itemsize).Commit()
        buffers = [_as_bytes(ordered), counts, record], [_as_bytes(received), arriving, record]
        self._finish(self.comm.Ialltoallv(*buffers), ordered.nbytes + received.nbytes)
        record.Free()
        return received

    def _finish(self, request: Any, size: int) -> None:
        if size > _LONG_TRANSFER:
            request.Wait()  # it moves a piece at each look, so naps would stretch it to minutes
        self.wait_until(request.Test)


def own_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def _as_bytes(data: np.ndarray) -> np.ndarray:
    """Several times quicker than `view` for records."""
    return np.ndarray(data.nbytes, np.uint8, data)


@cache
def world() -> World:
    """All the ranks that were launched, on a communicator apart from the user's own messages."""
    comm = communicator()
    return World(comm.Dup() if comm else None)
