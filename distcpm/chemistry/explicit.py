"""An MCS in explicit sub-steps.

Transport runs with the reactions held at their rates, and the reactions then run with transport held at its
rate. Unlike plain splitting, that leaves a steady state exactly as it is (Speth, Green, MacNamara and
Strang's balanced splitting). Far from a steady state, a fast reaction's rate cannot be held, and the turn is
taken again by plain splitting.
"""

import math
import warnings

import numpy as np

from distcpm.chemistry.growth import growth_rates
from distcpm.chemistry.integrator import react
from distcpm.chemistry.reactions import Kinetics
from distcpm.chemistry.stage import Stage
from distcpm.errors import ModelWarning

_TURNS_ALLOWED = 3  # however few the sub-steps. In one, a reaction and diffusion may both drain a node.
# In the time that a reaction takes to multiply a field by e. They keep a Fisher front's speed within 2%.
_TURNS_PER_GROWTH, _SUBSTEPS_PER_GROWTH = 4, 40
# Over a chemical's scale: how far a held rate may lead a node astray, and what an empty node may give away.
_ASTRAY, _OVERDRAFT = 0.5, 1e-9
_TOLERANCE = 1e-3  # the same, for a turn in a flow
_FASTEST_GROWTH = 250.0  # per MCS, that they follow


def advance_explicitly(stage: Stage) -> None:
    """Collective."""
    if not stage.groups:
        for number, transport in stage.transports.items():
            stage.space.values[number] = transport.step(
                stage.space.values[number], 1.0, transport.substeps, None
            )
        return
    limits = stage.limits()
    starts, rates = _look(stage)
    turns, least = _count_turns(stage, starts, rates, limits[0])
    counts = {number: -(-max(each.substeps, least) // turns) for number, each in stage.transports.items()}
    for turn in range(turns):
        _take_turn(stage, *(_look(stage) if turn else (starts, rates)), 1 / turns, counts, limits)


def _take_turn(
    stage: Stage,
    starts: list[np.ndarray],
    rates: list[np.ndarray],
    time: float,
    counts: dict[int, int],
    limits: np.ndarray,
) -> None:
    """Take each chemical's count of sub-steps, in one balanced turn if that will do."""
    kept = {n: (stage.space.values[n].copy(), dict(stage.ledgers[n].units)) for n in counts}
    (error, is_wrong), most = (
        _take_balanced_turn(stage, starts, rates, time, counts, limits),
        max(counts.values()),
    )
    # A flow leaves behind the place at which a rate was held, so there what the rate missed is all error.
    is_coarse = error > _TOLERANCE and most > 1 and any(each.has_flow for each in stage.transports.values())
    if not (is_coarse or is_wrong):
        return
    for number, (values, units) in kept.items():
        stage.space.values[number][:], stage.ledgers[number].units = values, units
    if is_coarse:
        pieces = min(math.ceil(1.5 * math.sqrt(error / _TOLERANCE)), most)
        shares = {number: -(-count // pieces) for number, count in counts.items()}
        for _ in range(pieces):
            _take_turn(stage, *_look(stage), time / pieces, shares, limits)
    else:
        for _ in range(most):
            _take_plain_turn(stage, time / most, limits)


def _look(stage: Stage) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each group's concentrations, and their reactions' rates."""
    starts = [stage.values_in(*group) for group in stage.groups]
    rates = [kinetics.change(values) for (kinetics, _), values in zip(stage.groups, starts, strict=True)]
    stage.require_finite(rates)
    return starts, rates


def _count_turns(
    stage: Stage, starts: list[np.ndarray], rates: list[np.ndarray], scales: np.ndarray
) -> tuple[int, int]:
    """Return the turns of an MCS, and the fewest sub-steps that growth allows.

    No reaction should run its course within a turn, as far as the sub-steps allow.
    """
    most = max(_TURNS_ALLOWED, *(transport.substeps for transport in stage.transports.values()))
    fastest, growths = 0.0, np.zeros(len(stage.names))
    for (kinetics, _), values, rate in zip(stage.groups, starts, rates, strict=True):
        rows, own_scales = range(len(kinetics.rates)), scales[kinetics.numbers]
        slopes = np.stack([kinetics.slopes(values, rate, own_scales, row)[: len(rows)] for row in rows])
        for row, growth in enumerate(growth_rates(slopes)):
            draining = -rate[row] / values[row] * (values[row] > 0)
            fastest = max(fastest, np.fmax.reduce(np.fmax(np.abs(slopes[row, row]), draining), initial=0))
            growths[kinetics.numbers[row]] = max(growths[kinetics.numbers[row]], growth.max(initial=0))
    fastest, *found = stage.world.max([fastest, *growths])
    growth = min(max(found), _FASTEST_GROWTH)
    if max(found) > _FASTEST_GROWTH and stage.world.rank == 0:
        warnings.warn(
            f"The reaction of {stage.names[np.argmax(found)]!r} multiplies it at over {_FASTEST_GROWTH:g} "
            "per MCS, so its fronts may move at the wrong speed. Let an MCS stand for less time.",
            ModelWarning,
            stacklevel=2,
        )
    turns = max(min(2 * fastest, most), _TURNS_PER_GROWTH * growth, 1)
    return math.ceil(turns), math.ceil(_SUBSTEPS_PER_GROWTH * growth)


def _take_balanced_turn(
    stage: Stage,
    starts: list[np.ndarray],
    rates: list[np.ndarray],
    time: float,
    counts: dict[int, int],
    limits: np.ndarray,
) -> tuple[float, bool]:
    """Return how far the held rates led a node astray, over its scale, and whether the turn went wrong."""
    space, ends, error, is_wrong = stage.space, [], 0.0, False
    # A lone Euler step reads only the values at its start.
    has_stages = any(counts[number] > 1 or each.has_flow for number, each in stage.transports.items())
    supplies = {number: np.zeros_like(space.values[number]) for number in counts}
    for (kinetics, nodes), rate in zip(stage.groups, rates, strict=True):
        for number, row in zip(kinetics.numbers[: len(kinetics.rates)], rate, strict=False):
            supplies[number][nodes] = row
    for number, transport in stage.transports.items():
        space.values[number] = transport.step(space.values[number], time, counts[number], supplies[number])
    for (kinetics, nodes), start, rate in zip(stage.groups, starts, rates, strict=True):
        carried, reacting = stage.values_in(kinetics, nodes), slice(len(kinetics.rates))
        inflows = np.zeros_like(start)
        inflows[reacting] = ((carried - start) / time - rate)[reacting]
        ends.append(end := _react(stage, (kinetics, nodes), start, rate, inflows, time, limits))
        scales = limits[0, kinetics.numbers, None]
        is_wrong |= bool(((end == 0) & (inflows < -_OVERDRAFT / time * scales)).any())
        if has_stages:
            error = max(error, (np.abs(carried - end) / np.maximum(scales, np.abs(end))).max(initial=0))
    _finish_turn(stage, ends)
    may_overdraw = [number for number in counts if limits[1, number] and has_stages]
    error, is_wrong = stage.world.max([error, is_wrong])
    return error, bool(
        is_wrong or error > _ASTRAY or any(_is_overdrawn(stage, n, ends) for n in may_overdraw)
    )


def _take_plain_turn(stage: Stage, time: float, limits: np.ndarray) -> None:
    """Take one sub-step of transport alone, and then the reactions alone. Neither can overdraw a node."""
    for number, transport in stage.transports.items():
        stage.space.values[number] = transport.step(stage.space.values[number], time, 1, None)
    looks = zip(stage.groups, *_look(stage), strict=True)
    _finish_turn(
        stage, [_react(stage, group, start, rate, 0 * start, time, limits) for group, start, rate in looks]
    )


def _react(
    stage: Stage,
    group: tuple[Kinetics, np.ndarray],
    start: np.ndarray,
    rates: np.ndarray,
    inflows: np.ndarray,
    time: float,
    limits: np.ndarray,
) -> np.ndarray:
    """Set, book and return what a group's reactions make of its nodes."""
    (kinetics, nodes), space = group, stage.space
    end = react(kinetics, start, rates, inflows, time, limits[:, kinetics.numbers])
    for row, number in enumerate(kinetics.numbers[: len(kinetics.rates)]):
        stage.ledgers[number].units["reactions"] += space.total(
            end[row] - start[row] - inflows[row] * time, nodes
        )
        space.values[number][nodes] = end[row]
    return end


def _finish_turn(stage: Stage, ends: list[np.ndarray]) -> None:
    stage.require_finite(ends)
    for number, transport in stage.transports.items():
        for held in transport.held:
            stage.ledgers[number].assign(held.entry, stage.space, number, held.nodes, held.values)


def _is_overdrawn(stage: Stage, number: int, ends: list[np.ndarray]) -> bool:
    """Tell whether reactions that were held at their rates took a node beside their own below 0."""
    if not stage.world.max(stage.space.extremes(stage.space.values[number])[0] < 0)[0]:
        return False
    passes_zero = False
    for (kinetics, _), end in zip(stage.groups, ends, strict=True):
        if number in kinetics.numbers[: len(kinetics.rates)]:
            row = kinetics.numbers.index(number)
            at_zero = end[:, end[row] < 0]
            at_zero[row] = 0
            passes_zero |= bool((kinetics.change(at_zero)[row] < 0).any())
    return not stage.world.max(passes_zero)[0]
