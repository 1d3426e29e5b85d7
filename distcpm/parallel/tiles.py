"""Which parts of a slab threads may work on at once, because no body lies in two of them."""

from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from distcpm.jit import kernel
from distcpm.parallel.threads import in_shares, in_threads
from distcpm.potts.bits import lowest_bit, runs_differ, word_at
from distcpm.potts.board import TASK_FIELDS, new_boards, wipe
from distcpm.potts.copy import from_anchor
from distcpm.potts.kinds import SLOT_MASK
from distcpm.potts.lattice import Lattice, index_of
from distcpm.potts.motion import first_bits

TILE = np.dtype([("planes", "i8", 2), ("rows", "i8", 2), *TASK_FIELDS], align=True)
_SLICES_PER_LENGTH = 4


class Tiling:
    """For a pass over the slab that writes to the bodies that it meets."""

    def __init__(self, lattice: Lattice, threads: int = 1, length: int = 0, width: int = 0) -> None:
        """No body is longer along a, or wider along b. A size of 0 is unknown, and that axis is not cut."""
        self.length, rows, tiles = length, _cuts(0, lattice.size[1], width), list[tuple]()
        if len(rows) > 2:
            planes = _cuts(lattice.start, lattice.stop, length)
            for first_plane, first_row in product(range(2), repeat=2):
                after = len(tiles)
                tiles += [(*tile, after, 0) for tile in product(planes[first_plane::2], rows[first_row::2])]
        else:
            planes = _cuts(lattice.start, lattice.stop, -(-length // _SLICES_PER_LENGTH))
            tiles = [(each, (0, lattice.size[1]), 0, _SLICES_PER_LENGTH) for each in planes]
        self._tiles, self._boards = np.array(tiles, TILE), new_boards(len(tiles), min(threads, len(tiles)))

    def run(self, work: Callable[..., None], *arguments: object) -> None:
        """`work` is a kernel that also takes a board and the tiles, and loops over `next_task`."""
        wipe(self._boards[0], all_on_offer=True)
        in_threads(len(self._boards), lambda number: work(*arguments, self._boards[number], self._tiles))


def _cuts(first: int, last: int, least: int) -> list[tuple[int, int]]:
    """An even number, so that the two ends, which may meet, differ in colour."""
    count = max((last - first) // least // 2 * 2, 1) if least else 1
    return list(pairwise((first + np.arange(count + 1) * (last - first) // count).tolist()))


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
