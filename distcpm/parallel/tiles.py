"""Which parts of a slab threads may work on at once, because no body lies in two of them."""

from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from distcpm.jit import inline, kernel
from distcpm.parallel.threads import in_shares, in_threads
from distcpm.potts.bits import lowest_bit, runs_differ, word_at
from distcpm.potts.board import NONE, Board, await_tasks, finish, new_board, take
from distcpm.potts.copy import from_anchor
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of
from distcpm.potts.motion import first_bits

# A box of planes and rows, and the tile up to which all must be done before it.
TILE = np.dtype([("planes", "i8", 2), ("rows", "i8", 2), ("after", "i8")], align=True)


class Tiling:
    """For a pass over the slab that writes to the bodies that it meets."""

    def __init__(self, lattice: Lattice, threads: int = 1, length: int = 0, width: int = 0) -> None:
        """No body is longer along a, or wider along b. A size of 0 is unknown, and that axis is not cut."""
        planes, rows = _cuts(lattice.start, lattice.stop, length), _cuts(0, lattice.size[1], width)
        tiles: list[tuple] = []
        for first_plane, first_row in product(range(2), repeat=2):
            after = len(tiles)
            tiles += [(*tile, after) for tile in product(planes[first_plane::2], rows[first_row::2])]
        self._tiles, self._threads = np.array(tiles, TILE), min(threads, len(tiles[::2]))

    def run(self, work: Callable[[Board, np.ndarray], object]) -> None:
        """`work` calls a kernel, which loops over `next_tile`."""
        board = new_board(len(self._tiles), len(self._tiles))
        in_threads(self._threads, lambda _: work(board, self._tiles))


def _cuts(first: int, last: int, least: int) -> list[tuple[int, int]]:
    """An even number, so that the two ends, which may meet, differ in colour."""
    count = max((last - first) // least // 2 * 2, 1) if least else 1
    return list(pairwise((first + np.arange(count + 1) * (last - first) // count).tolist()))


@inline
def next_tile(board: Board, tiles: np.ndarray, last: int) -> int:
    """Finish the `last` one, which at first is NONE. Returns NONE when there are no more."""
    if last != NONE:
        finish(board, last)
    tile = take(board)
    if tile != NONE:
        await_tasks(board, tiles[tile].after)
    return tile


@kernel
def longest_span(rows: np.ndarray, below_kind: int) -> int:
    longest = 0
    for body in rows:
        if body.id > 0 and body.kind < below_kind:
            longest = max(longest, body.high - body.low + 1)
    return longest


def widest_body(lattice: Lattice, rows: np.ndarray, reserved: int, threads: int) -> int:
    """No body in this slab spans more sites along b or c."""
    arms = in_shares(
        threads, lattice.stop - lattice.start, lambda *share: _longest_arm(lattice, rows, reserved, *share)
    )
    return 2 * max(arms) + 1


@kernel
def _longest_arm(lattice: Lattice, rows: np.ndarray, reserved: int, first: int, last: int) -> int:
    longest = 0
    for a in range(lattice.start + first, lattice.start + last):
        for b in range(lattice.size[1]):
            for c in range(0, lattice.size[2], 64):
                site, sites = index_of(lattice, a, b, c), lattice.sites
                ends = runs_differ(sites, site, site - 1) | runs_differ(sites, site, site + 1) | 1
                ends &= first_bits(lattice.size[2] - c)
                while ends:
                    step, ends = lowest_bit(ends), ends & ends - 1
                    slot = word_at(sites, site + step) & SLOT_MASK
                    arm = from_anchor(lattice, rows[slot], (a, b, c + step))
                    longest = max(longest, max(abs(arm[1]), abs(arm[2])) * (slot >= reserved))
    return longest
