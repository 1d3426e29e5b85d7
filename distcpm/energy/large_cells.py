"""How a large cell feels a term lambda (x - target)^2 while it is swept in layers.

Layers that are swept at once do not see each other's changes. If each made up the whole of a long cell's
error, they would overshoot together, and the cell would boil. And a stiff volume lets the front of a cell
advance only as its back, in another layer, retreats, which all but pins a large cell.

So such a cell feels a softer lambda, and the rest of its pressure as a running mean. Its mean is that of the
true term, and it fluctuates by a small part of one layer of sites.
"""

from typing import Any, NamedTuple

import numpy as np

from distcpm.energy.term import Setup
from distcpm.jit import inline, kernel
from distcpm.potts.bodies import core_of
from distcpm.potts.columns import Body
from distcpm.potts.kinds import FIRST_CELL
from distcpm.potts.neighbourhoods import links_per_area

# Of lambda x area, over temperature x rounds: a phase then makes up about half of a cell's error of volume.
STIFFEST = 8.0
LONG = 3  # layers, beyond which a cell lies in several that are swept at once
_RATE = 0.1  # per MCS: the part of the soft term's pressure that joins the mean


class Softening(NamedTuple):
    stiffest: float  # of lambda x surface, in links
    shortest: int  # the span from which a cell is softened
    energy: float  # the temperature, or 1 in its absence


def coolest(model: Any) -> float:
    """The lowest temperature at which cells move, or 1 if there is none."""
    own = (cell.temperature for cell in model.types.values() if not cell.frozen)
    return min(
        filter(None, (model.temperature if each is None else each for each in own)),
        default=model.temperature or 1.0,
    )


def softening_of(setup: Setup, squared_step: float, every_cell: bool) -> Softening:
    """`squared_step` is that of x in a usual copy. Unless `every_cell`, only long ones are softened."""
    layers, energy = setup.layers, coolest(setup.model)
    links = links_per_area(setup.axes.dim, setup.model.potts.surface_order)
    stiffest = np.inf if layers.sequential else STIFFEST * energy * layers.rounds * links / squared_step
    shortest = LONG * int(np.diff(layers.bounds).max()) + 2 * layers.span_margin
    return Softening(float(stiffest), 0 if every_cell else shortest, float(energy))


@inline
def is_softened(softening: Softening, strength: float, body: Body) -> bool:
    return (
        strength * body.surface > softening.stiffest
        and body.kind >= FIRST_CELL
        and body.high - body.low >= softening.shortest
    )


@inline
def softened_change(softening: Softening, body: Body, mean: float, excess: float, step: int) -> float:
    """ΔH when x changes by `step`. `mean` is the running mean of dH/dx that the soft term lacks."""
    return step * (mean + softening.stiffest / body.surface * (2 * excess + step))


def update_means(
    softening: Softening, by_kind: np.ndarray | None, table: np.ndarray, name: str, mean: str
) -> None:
    """For the column `name` and its target. Without strengths `by_kind`, each body has its own.

    Every rank that holds a cell computes the same.
    """
    strengths, columns = (
        table[f"lambda_{name}"] if by_kind is None else by_kind,
        (table[name], table[f"target_{name}"]),
    )
    _update_means(softening, strengths, by_kind is None, core_of(table), *columns, table[mean])


@kernel
def _update_means(
    softening: Softening,
    strengths: np.ndarray,
    by_slot: bool,
    rows: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    means: np.ndarray,
) -> None:
    for slot, body in enumerate(rows):
        strength = strengths[slot if by_slot else body.kind]
        if not is_softened(softening, strength, body):
            means[slot] = 0
            continue
        soft = softening.stiffest / body.surface
        change = (
            _RATE * soft / strength * (2 * (strength - soft) * (values[slot] - targets[slot]) - means[slot])
        )
        # A cell far from its target already changes as fast as it can, and a greater mean would overshoot.
        most = _RATE * max(softening.energy, 0.3 * abs(means[slot]))
        means[slot] += min(max(change, -most), most)
