"""The layers that are updated in turn. They depend on the model alone, never on the number of ranks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distcpm.potts import neighbourhoods
from distcpm.potts.axes import Axes
from distcpm.potts.settings import Potts

_THINNEST = 3
_USUAL_THINNEST = 6
# A body whose front and back move in different phases lags. Thickness x rounds sets by how much,
# but layers thinner than a particle need more rounds than that.
_THICKNESS_TIMES_ROUNDS, _THIN = 48, 4.5
_STRIP_SITES = 40_000
_SPAN_MARGIN = 3
_NO_MARGIN = 8192


@dataclass(frozen=True)
class Layers:
    bounds: np.ndarray
    rounds: int
    strips: tuple[int, int]  # how many a layer is cut into, along b and along c
    sequential: bool
    halo: int
    span_margin: int  # the planes by which a body may outgrow its extent in one MCS
    attempts_per_site: float
    width_margin: int = 0  # the same along b and c. No rule enforces it there, so it is a wide one.

    @property
    def count(self) -> int:
        return len(self.bounds) - 1

    def colours_of_strips(self, size: Sequence[int], width: int) -> int:
        """Strips of one colour can be swept at once, if no body is wider than they. If one is, 1."""
        fit = all(count <= 2 or n // count >= width for n, count in zip(size[1:], self.strips, strict=True))
        return min(self.strips[0], 2) * min(self.strips[1], 2) if fit else 1

    def slabs(self, ranks: int) -> np.ndarray:
        """The bounds of each rank's planes. Surplus ranks get none."""
        busy = min(ranks, self.count)
        # Both colours on every rank, where there are enough layers.
        group = 2 if self.count >= 2 * busy else 1
        groups = -(-self.count // group)
        first_layers = np.minimum(np.arange(ranks + 1) * groups // busy * group, self.count)
        return self.bounds[first_layers]


def _strips(axes: Axes, thickness: float, rounds: int) -> tuple[int, int]:
    """Narrow ones would make bodies lag, as thin layers do. Rows stay whole if they fit the cache."""
    _, rows, columns = axes.size
    narrowest = max(24, 4 * _THICKNESS_TIMES_ROUNDS // rounds)
    along_b = max(1, rows // narrowest // 2 * 2)  # even, as they have two colours
    needed = math.ceil(thickness * rows / along_b * columns / _STRIP_SITES)
    return along_b, max(1, min(needed + needed % 2 * (needed > 1), columns // narrowest // 2 * 2))


def plan_layers(axes: Axes, potts: Potts, reach: int = 0) -> Layers:
    """`reach` is how far from a site the energy terms read, if that is beyond the neighbourhoods."""
    length, attempts = axes.size[0], potts.attempts_per_site
    orders = (potts.copy_order, potts.contact_order, potts.surface_order)
    halo = max(neighbourhoods.reach(axes.dim, max(orders)), reach)
    if potts.update == "sequential":
        return Layers(np.array([0, length]), 1, (1, 1), True, halo, _NO_MARGIN, attempts)
    count = min(2 * potts.max_ranks, length // _USUAL_THINNEST)
    if count - count % 4 >= potts.max_ranks:
        count -= count % 4  # so that two ranks share them evenly
    if count <= potts.max_ranks:
        count = min(potts.max_ranks + potts.max_ranks % 2, length // _THINNEST)
    if axes.periodic[0]:
        count -= count % 2
    count = max(count, 1)
    thinness = max(1, _THIN * count / length)
    rounds = potts.rounds or min(
        math.ceil(_THICKNESS_TIMES_ROUNDS * count / length * thinness * max(attempts, 1)), 1024
    )
    margin = _SPAN_MARGIN * neighbourhoods.reach(axes.dim, potts.copy_order) * math.ceil(max(attempts, 1))
    return Layers(
        bounds=np.arange(count + 1) * length // count,
        rounds=rounds,
        strips=_strips(axes, length / count, math.ceil(rounds / max(attempts, 1))),
        sequential=False,
        halo=halo,
        span_margin=margin,
        attempts_per_site=attempts,
        width_margin=(margin + 1) * min(potts.copy_order, 2),
    )
