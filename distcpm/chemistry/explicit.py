"""An MCS in explicit sub-steps.

Transport runs with the reactions held at their rates, and the reactions then run with transport held at its
rate. Unlike plain splitting, that leaves a steady state exactly as it is (Speth, Green, MacNamara and
Strang's balanced splitting).
"""

import math

import numpy as np

from distcpm.chemistry.integrator import react
from distcpm.chemistry.stage import Stage

_TURNS_ALLOWED = 3  # however few the sub-steps. In one, a reaction and diffusion may both drain a node.


def advance_explicitly(stage: Stage) -> None:
    """Collective."""
    if not stage.groups:
        for number, transport in stage.transports.items():
            stage.space.values[number] = transport.step(
                stage.space.values[number], 1.0, transport.substeps, None
            )
        return
    turn, turns, limits = 0, 1, stage.limits()
    while turn < turns:
        starts = [stage.values_in(*group) for group in stage.groups]
        rates = [kinetics.change(values) for (kinetics, _), values in zip(stage.groups, starts, strict=True)]
        stage.require_finite(rates)
        if turn == 0:
            turns = _count_turns(stage, starts, rates, limits[0])
        _take_turn(stage, starts, rates, turns, limits)
        turn += 1


def _count_turns(stage: Stage, starts: list[np.ndarray], rates: list[np.ndarray], scales: np.ndarray) -> int:
    """Enough that no reaction runs its course within one, as far as the sub-steps allow."""
    most, fastest = max(_TURNS_ALLOWED, *(transport.substeps for transport in stage.transports.values())), 0.0
    for (kinetics, _), values, rate in zip(stage.groups, starts, rates, strict=True):
        for row in range(len(kinetics.rates)):
            slopes = np.abs(kinetics.slopes(values, rate, scales[kinetics.numbers], row)[row])
            draining = -rate[row] / values[row] * (values[row] > 0)
            fastest = max(fastest, np.fmax.reduce(np.fmax(slopes, draining), initial=0))
    return max(math.ceil(min(2 * stage.world.max(fastest)[0], most)), 1)


def _take_turn(
    stage: Stage, starts: list[np.ndarray], rates: list[np.ndarray], turns: int, limits: np.ndarray
) -> None:
    space, time = stage.space, 1 / turns
    supplies = {number: np.zeros_like(space.values[number]) for number in stage.transports}
    for (kinetics, nodes), rate in zip(stage.groups, rates, strict=True):
        for number, row in zip(kinetics.numbers[: len(kinetics.rates)], rate, strict=False):
            supplies[number][nodes] = row
    for number, transport in stage.transports.items():
        substeps = -(-transport.substeps // turns)
        space.values[number] = transport.step(space.values[number], time, substeps, supplies[number])

    ends = []
    for (kinetics, nodes), start, rate in zip(stage.groups, starts, rates, strict=True):
        carried, reacting = stage.values_in(kinetics, nodes), slice(len(kinetics.rates))
        inflows = np.zeros_like(start)
        inflows[reacting] = ((carried - start) / time - rate)[reacting]
        ends.append(react(kinetics, start, rate, inflows, time, limits[:, kinetics.numbers]))
        for number, end, inflow, begun in zip(
            kinetics.numbers[reacting], ends[-1], inflows, start, strict=False
        ):
            stage.ledgers[number].units["reactions"] += space.total(end - begun - inflow * time, nodes)
            space.values[number][nodes] = end
    stage.require_finite(ends)
    for number, transport in stage.transports.items():
        for held in transport.held:
            stage.ledgers[number].assign(held.entry, space, number, held.nodes, held.values)
        if limits[1, number] and transport.substeps > turns:
            _make_good(stage, number, ends)


def _make_good(stage: Stage, number: int, ends: list[np.ndarray]) -> None:
    """Reactions that were held at their rates may have overdrawn the nodes beside their own."""
    lowest = [
        end[kinetics.numbers.index(number)].min(initial=0)
        for (kinetics, _), end in zip(stage.groups, ends, strict=True)
        if number in kinetics.numbers
    ]
    values = stage.space.values[number]
    if not stage.world.max(min(lowest) < 0)[0] and stage.space.extremes(values)[0] < 0:
        nodes = stage.space.nodes_of(stage.space.every_kind)
        stage.ledgers[number].assign("reactions", stage.space, number, nodes[values[nodes] < 0], 0.0)
