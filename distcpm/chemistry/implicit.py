"""An MCS in one implicit step, with the reactions and the cells' uptake inside the solve.

It is Euler's backward step. Newton's method follows each chemical's own reaction, and the chemicals take
turns until they agree. The solver's error is then shared out so that no compartment gains or loses by it.
"""

import numpy as np

from distcpm.chemistry.ledger import exact_sum
from distcpm.chemistry.stage import Stage
from distcpm.elementary import expm1, log10

_TOLERANCE = 1e-3  # on what a reaction's straight line misses, over the chemical's scale and greatest rate
_MOST_TURNS, _MOST_COUPLED_TURNS = 200, 15
_GENTLE = 0.25  # of a node's change: a correction to second order is made only up to this


class _Unknown:
    """One chemical. Inside a node it gains `sources` - `sinks` x its concentration."""

    def __init__(self, stage: Stage, number: int) -> None:
        self.number, self.transport = number, stage.transports[number]
        self.start, self.values = stage.space.values[number].copy(), stage.space.values[number]
        self.decay = stage.decays[number]
        # With this in place of 1, a node that only decays does so exactly.
        self.inertia = self.decay / expm1(min(self.decay, 700)) if self.decay else 1.0
        self.sinks: np.ndarray | float = self.inertia + self.decay
        self.sources = self.inertia * self.start
        self.lines: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def linearise(self, lines: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> None:
        """From nodes, and their reactions' values at 0 and downward slopes."""
        self.lines = lines
        self.sinks, self.sources = (
            np.full(len(self.start), self.inertia + self.decay),
            self.inertia * self.start,
        )
        for nodes, supplies, slopes in lines:
            self.sinks[nodes] += slopes
            self.sources[nodes] += supplies

    def residuals(self, values: np.ndarray | None = None) -> np.ndarray:
        """Of the free nodes."""
        residuals = self.transport.residuals(
            self.values if values is None else values, self.sinks, self.sources
        )
        for held in self.transport.held:
            residuals[held.nodes] = 0
        return residuals


def advance_implicitly(stage: Stage, must: bool) -> bool:
    """Returns whether it converged. If not, and unless it `must` go on, nothing has changed. Collective."""
    unknowns, limits = {number: _Unknown(stage, number) for number in stage.transports}, stage.limits()
    is_coupled = any(len(kinetics.rates) > 1 for kinetics, _ in stage.groups)
    # The solver has 7 digits. Beyond that stiffness its first answer has the right shape, but not the level.
    least_turns = int(log10(max(each.substeps for each in stage.transports.values())) // 4)
    for turn in range(_MOST_COUPLED_TURNS if is_coupled and not must else _MOST_TURNS):
        converged = True
        for number, unknown in unknowns.items():
            if stage.groups:
                unknown.linearise(_lines(stage, number, limits[0]))
            change, found = unknown.transport.correction(
                unknown.sinks, unknown.residuals(), limits[0, number]
            )
            unknown.values += change
            converged &= found
            if limits[1, number]:
                _keep_sign(stage, unknown, limits)
        if turn + 1 >= least_turns and (not stage.groups or _agree(stage, unknowns, limits[0])):
            break
    else:
        converged = False
    if not (converged or must):
        for unknown in unknowns.values():
            unknown.values[:] = unknown.start
        return False
    for unknown in unknowns.values():
        converged &= _balance(stage, unknown) or not must
        _book(stage, unknown)
    _correct_to_second_order(stage, unknowns)
    return converged


def _lines(stage: Stage, number: int, scales: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    lines, all_rates = [], []
    for kinetics, nodes in stage.groups:
        values = stage.values_in(kinetics, nodes)
        all_rates.append(rates := kinetics.change(values))
        if number in kinetics.numbers[: len(kinetics.rates)]:
            row = kinetics.numbers.index(number)
            slopes = np.nan_to_num(-kinetics.slopes(values, rates, scales[kinetics.numbers], row)[row]).clip(
                0, 1e30
            )
            lines.append((nodes, rates[row] + slopes * values[row], slopes))
    stage.require_finite(all_rates)
    return lines


def _keep_sign(stage: Stage, unknown: _Unknown, limits: np.ndarray) -> None:
    """Below 0 only if some reaction goes on consuming the chemical there."""
    if stage.world.max(stage.space.extremes(unknown.values)[0] < 0)[0]:
        lowest = 0.0
        for kinetics, nodes in stage.groups:
            if unknown.number in kinetics.numbers:
                values = kinetics.admissible(
                    stage.values_in(kinetics, nodes), limits[1, kinetics.numbers] > 0
                )
                lowest = min(lowest, values[kinetics.numbers.index(unknown.number)].min(initial=0))
        if not stage.world.max(lowest < 0)[0]:
            np.maximum(unknown.values, 0, out=unknown.values)


def _agree(stage: Stage, unknowns: dict[int, _Unknown], scales: np.ndarray) -> bool:
    """Whether the reactions are what the lines took them for."""
    found, lines = np.zeros((3, len(scales))), {number: iter(each.lines) for number, each in unknowns.items()}
    for kinetics, nodes in stage.groups:
        values = stage.values_in(kinetics, nodes)
        for number, own, rates in zip(
            kinetics.numbers[: len(kinetics.rates)], values, kinetics.change(values), strict=False
        ):
            _, supplies, slopes = next(lines[number])
            sizes = np.abs([rates - supplies + slopes * own, rates, own]).max(axis=1, initial=0)
            found[:, number] = np.maximum(found[:, number], np.nan_to_num(sizes, nan=np.inf))
    missed, rates, sizes = stage.world.max(found)
    return bool((missed <= _TOLERANCE * (rates + _TOLERANCE * np.maximum(sizes, scales))).all())


def _balance(stage: Stage, unknown: _Unknown) -> bool:
    """Remove the sum of the residuals: in each compartment, and then, to rounding, in the whole.

    Returns whether that could be done.
    """
    values, residuals = unknown.values, unknown.residuals()
    if unknown.transport.is_divided:
        compartments, weights = unknown.transport.compartments(), _free(unknown, np.abs(values))
        needed, per_weight = (
            compartments.sums(each) for each in (residuals, residuals - unknown.residuals(values + weights))
        )
        shares = np.divide(needed, per_weight, out=np.zeros(len(needed)), where=per_weight > 0)
        values += np.maximum(shares, -1)[compartments.numbers] * weights
        residuals = unknown.residuals()
    weights = _free(unknown, np.abs(values))
    changed = unknown.residuals(values + weights)
    totals = stage.world.allgather([stage.space.total(each, is_amount=True) for each in (residuals, changed)])
    before, after = map(sum, zip(*totals, strict=True))
    if before != after:
        values += max(before / (before - after), -1) * weights
    return before == 0 or (before != after and before / (before - after) >= -1)


def _free(unknown: _Unknown, values: np.ndarray) -> np.ndarray:
    for held in unknown.transport.held:
        values[held.nodes] = 0
    return values


def _book(stage: Stage, unknown: _Unknown) -> None:
    space, units, values, transport = (
        stage.space,
        stage.ledgers[unknown.number].units,
        unknown.values,
        unknown.transport,
    )
    exchanges = transport.exchanges
    passed = exchanges.supplies - exchanges.conductances * values[exchanges.nodes]
    for entry, place in exchanges.entries:
        units[entry] += exact_sum(passed[place])
    if transport.held:
        residuals = transport.residuals(values, unknown.sinks, unknown.sources)
        for held in transport.held:
            units[held.entry] -= exact_sum(residuals[held.nodes])
            residuals[held.nodes] = 0
    for nodes, supplies, slopes in unknown.lines:
        units["reactions"] += space.total(supplies - slopes * values[nodes], nodes)
    if unknown.decay:
        units["decay"] += space.total(
            (1 - unknown.inertia) * (values - unknown.start) - unknown.decay * values
        )


def _correct_to_second_order(stage: Stage, unknowns: dict[int, _Unknown]) -> None:
    """Where the reactions are gentle, take their mean over the step. A steady state is left as it is."""
    for kinetics, nodes in stage.groups:
        reacting = kinetics.numbers[: len(kinetics.rates)]
        start, end = (stage.values_in(kinetics, nodes) for _ in range(2))
        start[: len(reacting)] = [unknowns[number].start[nodes] for number in reacting]
        corrections = (kinetics.change(start) - kinetics.change(end)) / 2
        is_gentle = np.abs(corrections) <= np.minimum(_GENTLE * np.abs(end - start).max(axis=0), np.abs(end))
        for number, values, correction in zip(
            reacting, end, np.where(is_gentle.all(axis=0), corrections, 0), strict=False
        ):
            stage.ledgers[number].assign("reactions", stage.space, number, nodes, values + correction)
