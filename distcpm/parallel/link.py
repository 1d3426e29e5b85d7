"""Swapping records with peers from inside a kernel.

A return to Python costs about 0.1 ms once a kernel has emptied the caches, and an MCS has dozens of swaps.
So kernels call the MPI library that mpi4py has loaded, with mpi4py's handles. Addresses are arguments and
not constants, so the machine code can be cached.
"""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from distcpm.errors import RunError
from distcpm.jit import inline, intrinsic
from distcpm.parallel.world import BYTES, LONGEST_NAP, MESSAGES, NAP_GROWTH, World

_TAG = 1
_SECONDS_PER_LOOK = 2e-7  # roughly
_UNANNOUNCED = -1
_I64 = ir.IntType(64)


class Library(NamedTuple):
    """Addresses of C functions."""

    MPI_Isend: int = 0
    MPI_Iprobe: int = 0
    MPI_Get_count: int = 0
    MPI_Irecv: int = 0
    MPI_Test: int = 0
    usleep: int = 0


class Link(NamedTuple):
    library: Library
    comm: int
    byte: int  # MPI's datatype
    peers: np.ndarray
    arrived: np.ndarray  # by peer: how many records it sent
    requests: np.ndarray  # by peer: a send's handle and a receive's
    status: np.ndarray
    answer: np.ndarray  # one C int
    traffic: np.ndarray  # the world's counters
    patience: int  # looks before the first nap
    nap: float


@cache
def _library(module_file: str) -> Library:
    loaded = ctypes.CDLL(module_file)  # a search of it covers the libraries that it depends on
    return Library(*(ctypes.cast(loaded[name], ctypes.c_void_p).value or 0 for name in Library._fields))


def new_link(world: World, peers: list[int]) -> Link:
    return Link(
        library=_library(world.mpi.__file__) if peers else Library(),
        comm=ctypes.c_int64(world.comm.handle).value if peers else 0,
        byte=ctypes.c_int64(world.mpi.BYTE.handle).value if peers else 0,
        peers=np.array(peers, np.int64),
        arrived=np.zeros(len(peers), np.int64),
        requests=np.zeros((len(peers), 2), np.int64),
        status=np.zeros(16, np.int64),
        answer=np.zeros(1, np.int32),
        traffic=world.traffic,
        patience=int(world.patience / _SECONDS_PER_LOOK),
        nap=world.nap,
    )


@intrinsic
def _call(typer: Any, function: Any, arguments: Any) -> Any:
    """A C function that returns an int. Each argument is an int, a handle or an array, in one register."""
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [
            builder.ptrtoint(context.make_array(kind)(context, builder, value).data, _I64)
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        shape = ir.FunctionType(ir.IntType(32), [_I64] * len(words))
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), words)

    return types.int32(types.int64, arguments), generate


@inline
def _check(code: int) -> None:
    if code:
        raise RunError("The MPI library reported an error in a message between two ranks.")


@inline
def _is_done(link: Link, request: np.ndarray) -> bool:
    _check(_call(link.library.MPI_Test, (request, link.answer, link.status)))
    return link.answer[0] != 0


@inline
def swap_is_done(link: Link, incoming: np.ndarray) -> bool:
    """Take in what has come. Returns whether all has come and gone."""
    mpi, done = link.library, True
    for i in range(len(link.peers)):
        peer, receive = link.peers[i], link.requests[i, 1:]
        if link.arrived[i] == _UNANNOUNCED:
            _check(_call(mpi.MPI_Iprobe, (peer, _TAG, link.comm, link.answer, link.status)))
            if link.answer[0]:
                _check(_call(mpi.MPI_Get_count, (link.status, link.byte, link.answer)))
                link.arrived[i] = min(link.answer[0] // incoming.itemsize, incoming.shape[1])
                length = link.arrived[i] * incoming.itemsize
                _check(_call(mpi.MPI_Irecv, (incoming[i], length, link.byte, peer, _TAG, link.comm, receive)))
        done &= (
            link.arrived[i] != _UNANNOUNCED and _is_done(link, receive) and _is_done(link, link.requests[i])
        )
    return done


@inline
def begin_swap(link: Link, outgoing: np.ndarray, counts: np.ndarray, incoming: np.ndarray) -> None:
    """Send each peer the first records of its row. Leave both buffers alone until `finish_swap`."""
    for i in range(len(link.peers)):
        length = counts[i] * outgoing.itemsize
        message = (outgoing[i], length, link.byte, link.peers[i], _TAG, link.comm, link.requests[i])
        _check(_call(link.library.MPI_Isend, message))
        link.arrived[i] = _UNANNOUNCED
        link.traffic[MESSAGES] += 1
        link.traffic[BYTES] += length
    swap_is_done(link, incoming)  # taking what has come already spares its sender a wait


@inline
def finish_swap(link: Link, incoming: np.ndarray) -> None:
    """Waits as `World.wait_until` does."""
    looks, slept = 0, 0.0
    while not swap_is_done(link, incoming):
        looks += 1
        if looks > link.patience:
            nap = min(max(link.nap, slept * NAP_GROWTH), LONGEST_NAP)
            _call(link.library.usleep, (int(nap * 1e6),))
            slept += nap
