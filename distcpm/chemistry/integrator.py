"""Reactions in each node over a span of time, while transport adds to it at a steady rate.

Each node takes the cheapest method that is accurate for it: a step of Heun's, up to 16 of Runge and
Kutta's, or exponential steps of its own length. Its result does not depend on the other nodes.
"""

from typing import NamedTuple

import numpy as np

from distcpm.chemistry.ode.gentle import block_for, heun, runge_kutta
from distcpm.chemistry.ode.stiff import FLIPS, follow_each
from distcpm.chemistry.ode.stiff_step import node_for
from distcpm.chemistry.ode.tape import Tape, tape_of
from distcpm.chemistry.reactions import Kinetics
from distcpm.model.schema.expressions import Expression

_NEGLIGIBLE = (
    1e-12  # of a chemical's scale. Below it only linear growth and decay keep their relative accuracy.
)
_SMALLEST = 1e-280  # a little above where floats lose digits


class Accuracy(NamedTuple):
    explicit: float  # the largest (rate x step)^2 / 4 for Runge and Kutta's method
    stiff: float  # the relative error of an exponential step


_OF_CHEMICALS = Accuracy(0.025, 1e-4)  # both give about 0.01% for each factor of e


def react(
    kinetics: Kinetics,
    start: np.ndarray,
    rates: np.ndarray,
    inflows: np.ndarray,
    time: float,
    limits: np.ndarray,
) -> np.ndarray:
    """Return the values after the `time`. `rates` are those at the `start`, and `limits` are `Stage.limits`.

    If a chemical could not be followed it is NaN in some node, and the other results are of no use.
    """
    count, names, reactions = len(kinetics.rates), kinetics.names, kinetics.rates
    if inflows[count:].any():  # a chemical that is only read changes too
        count, reactions = len(names), [*reactions, *[Expression((0.0,))] * (len(names) - count)]
    tape = tape_of(reactions, names, kinetics.parameters)
    start, rates, inflows = (np.ascontiguousarray(each, float) for each in (start, rates, inflows))
    end, nodes = start.copy(), np.arange(start.shape[1])
    if not len(tape.watched):
        nodes = nodes[: heun(tape, block_for(tape), start, rates, inflows, float(time), nodes, end)]
    floors, is_signless = _NEGLIGIBLE * limits[0, :count], limits[1, :count] > 0
    follow(tape, start, inflows, float(time), nodes, end, _OF_CHEMICALS, floors, is_signless)
    return end


def follow(
    tape: Tape,
    start: np.ndarray,
    inflows: np.ndarray,
    time: float,
    nodes: np.ndarray,
    end: np.ndarray,
    accuracy: Accuracy,
    floors: np.ndarray,
    is_signless: np.ndarray,
) -> None:
    """Set the `end` of these `nodes`, whose list is overwritten. `inflows` has no rows if there are none.

    A value that its equation keeps from going negative never does. One that `is_signless` rests at 0 even if
    its inflow is negative. Values under their `floors` need no relative accuracy.
    """
    for steps in (1, 4, 16):
        if len(nodes):
            left = runge_kutta(
                tape, block_for(tape), start, inflows, time, steps, accuracy.explicit, nodes, end
            )
            nodes = nodes[:left]
    if len(nodes):
        node, flips = node_for(tape, is_signless, floors + _SMALLEST), np.zeros(len(tape.instructions), FLIPS)
        follow_each(tape, node, flips, start, inflows, time, accuracy.stiff, nodes, end)
