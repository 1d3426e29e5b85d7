"""One step of Euler's backward method, with the reactions and the cells' uptake inside it.

Newton's method goes on until the true residual is small. What is left of it is booked nowhere, and so shows
as the ledger's imbalance.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from distcpm.chemistry.corrections import Corrections
from distcpm.chemistry.ledger import ENTRIES, exact_sum
from distcpm.chemistry.ramps import Ramps
from distcpm.chemistry.stage import Stage
from distcpm.elementary import log10
from distcpm.jit import kernel
from distcpm.parallel.quanta import sums_of

# A step has converged when all three are met. Turnover is all that enters, leaves, reacts and is stored.
NODE_TOLERANCE = 1e-6  # on the change that would balance a node alone, over the chemical's size
TOTAL_TOLERANCE = 1e-4  # on the sum of the residuals' sizes, over the turnover
BALANCE_TOLERANCE = 1e-7  # on the sum of the residuals, over the turnover
MOST_ITERATIONS = 400
_SETTLED = 1e-7  # of its size per MCS: a field that changes more slowly is left as it is
_ROUNDING = 2e-15  # of a node's rate of exchange x the chemical's size: a residual that float64 cannot avoid
_LEAST_TURNOVER = 1e-3  # of the amount, per MCS
_SMALLEST = 1e-100  # a concentration
_ROUGH, _FINEST = 0.03, 1e-6  # by how much one linear solve shrinks the residuals, at first and at most
_ESTIMATE = 0.2  # the same, for an estimate of the error
_QUICK = 0.5  # a preconditioner that shrinks them by this in each iteration will do for that estimate
_SLIGHT = 1e-5  # of its size: how far below 0 an iterate may be for 0 to be tried in its place
_MOST_PROJECTIONS, _MOST_STALLS = 6, 8
# A limiter soon outdates the directions that a pass has found. Only eddies gain by longer ones.
_PASS_WITH_LIMITER, _PATIENCE = 8, 100
_ITERATIONS_PER_DIGIT = 1.5


class TooCostly(Exception):
    """Explicit sub-steps would be quicker."""


@dataclass
class Solution:
    values: np.ndarray  # by chemical and node
    rates: list[np.ndarray]  # of each group's reactions
    at_held: list[list[np.ndarray]]  # by chemical and setting: what the held nodes would gain per MCS


class BackwardSteps:
    """The solver for a stage's chemicals in one MCS. Every method is collective."""

    def __init__(self, stage: Stage, ramps: Ramps, budget: float) -> None:
        """It raises TooCostly when it has used, or would need, more iterations than the `budget`."""
        self._stage, self._ramps, self._budget = stage, ramps, budget
        self._transports, self._corrections = list(stage.transports.values()), Corrections(stage)
        self._is_limited = any(each.is_sharpened for each in self._transports)
        self._is_quick = not self._is_limited  # whether the preconditioner alone has been a fair guess
        self.sizes = np.full(len(self._transports), _SMALLEST)  # the largest values so far
        self.strictness, self.used, self.worst = 1.0, 0, 0  # `worst` is the row that is least converged

    def afford(self, iterations: float) -> None:
        if self.used + iterations > self._budget:
            raise TooCostly

    def keep_local(self, rows: list[int]) -> None:
        """Solve for these chemicals without coarse grids, which leave a trace of the error everywhere."""
        self._corrections.local = rows

    def solve(
        self, base: np.ndarray, guess: np.ndarray, span: float, is_last: bool, most: int | None = None
    ) -> Solution | None:
        """Return values = base + span x their rates of change, or None if they were not found.

        The `guess` is overwritten. The last step of an MCS tries 0 for values that fall just short of it.
        """
        values, first, limit = guess, self.used, self.used + (MOST_ITERATIONS if most is None else most)
        finest, before, projections = _ROUGH if self._stage.groups else _FINEST, None, 0
        best, stalls = math.inf, 0
        while True:
            rates = self._ramps.rates(values)
            residuals, at_held = self._residuals(values, base, span, rates)
            self._corrections.linearise(1 / span, slopes := self._ramps.slopes(values, rates))
            excess, total, is_settled = self._judge(values, base, span, rates, residuals, at_held)
            # Unless it has settled, one pass is made, or a slow drift in a fast flow would pass for none.
            if excess <= 1 and (is_settled or before is not None):
                return Solution(values, rates, at_held)
            if self.used >= limit or not math.isfinite(excess) or projections > _MOST_PROJECTIONS:
                return None
            self.afford(_ITERATIONS_PER_DIGIT * log10(min(max(excess, 10), 1 / _FINEST)))
            if before is not None and self._stage.groups:  # the nearer to linear, the further it pays to go
                finest = max(finest * finest, _FINEST) if total <= 3 * finest * before else _ROUGH
                best, stalls = min(best, total), stalls + (total >= best)
                if stalls > _MOST_STALLS:  # rough solves can send Newton's method round in a circle
                    finest = _FINEST
            factor, before = min(max(0.3 / max(excess, 1), finest), 0.1), total
            most_now = math.ceil(min(limit, self._budget) - self.used)
            if self._is_limited:
                most_now = min(most_now, _PASS_WITH_LIMITER * (1 + (self.used - first) // _PATIENCE))
            found = self._corrections.find(values, residuals, self.sizes, factor, most_now)
            self._ramps.stop_at_switches(values, found.change, slopes)
            values += found.change
            self._is_quick &= found.cost * log10(_QUICK) >= log10(max(found.share, _FINEST))
            self.used += found.cost
            if is_last and self._project(values):
                projections += excess < 100

    def relax(self, solution: Solution, change: np.ndarray, span: float) -> np.ndarray:
        """Return about the change that would follow this one, in another step like the one just solved."""
        capacities = self._stage.space.capacities
        residuals = change * (1 / span if capacities is None else capacities / span)
        for row, transport in zip(residuals, self._transports, strict=True):
            transport.keep_free(row)
        if self._is_quick:
            self.used += 1
            return self._corrections.estimate(residuals)
        following, share, limit = np.zeros_like(change), 1.0, self.used + MOST_ITERATIONS
        while share > _ESTIMATE:
            if self.used >= limit:
                return change
            self.afford(1)
            found = self._corrections.find(solution.values, residuals, self.sizes, _ESTIMATE / share, limit)
            following, share, self.used = (
                following + found.change,
                share * found.share,
                self.used + found.cost,
            )
        return following

    def book(self, solution: Solution, time: float, entries: list[Counter[str]]) -> None:
        """Add to each chemical's entries what passes in this time, in the ledger's units."""
        stage, space = self._stage, self._stage.space
        for (number, transport), values, units, at_held in zip(
            stage.transports.items(), solution.values, entries, solution.at_held, strict=True
        ):
            passed = time * transport.exchanges.passing(values)
            for entry, place in transport.exchanges.entries:
                units[entry] += exact_sum(passed[place])
            for held, gains in zip(transport.held, at_held, strict=True):
                units[held.entry] -= exact_sum(time * gains)
            if stage.decays[number]:
                units["decay"] -= space.total(time * stage.decays[number] * values)
        for (kinetics, nodes), rates in zip(stage.groups, solution.rates, strict=True):
            for number, rate in zip(kinetics.numbers, rates, strict=False):
                entries[stage.rows[number]]["reactions"] += space.total(time * rate, nodes)

    def _residuals(
        self, values: np.ndarray, base: np.ndarray, span: float, rates: list[np.ndarray]
    ) -> tuple[np.ndarray, list[list[np.ndarray]]]:
        stage, sources, residuals = self._stage, base * (1 / span), np.empty_like(values)
        at_held: list[list[np.ndarray]] = []
        for (kinetics, nodes), group in zip(stage.groups, rates, strict=True):
            for number, rate in zip(kinetics.numbers, group, strict=False):
                sources[stage.rows[number], nodes] += rate
        for row, (number, transport) in enumerate(stage.transports.items()):
            transport.residuals(values[row], 1 / span + stage.decays[number], sources[row], residuals[row])
            at_held.append([])
            for held in transport.held:
                at_held[-1].append(residuals[row, held.nodes])
                residuals[row, held.nodes] = 0
        return residuals, at_held

    def _judge(
        self,
        values: np.ndarray,
        base: np.ndarray,
        span: float,
        rates: list[np.ndarray],
        residuals: np.ndarray,
        at_held: list[list[np.ndarray]],
    ) -> tuple[float, float, bool]:
        """Return the residuals over their tolerance, their total size, and whether the field has settled."""
        stage, space, found = self._stage, self._stage.space, []
        capacities = np.ones(1) if space.capacities is None else space.capacities
        self.sizes = np.maximum(self.sizes, stage.world.max([space.largest(row) for row in values]))
        errors, turnover = np.empty((2, values.shape[1]))
        for row, (number, transport) in enumerate(stage.transports.items()):
            size, exchanges = self.sizes[row], transport.exchanges
            fields = values[row], base[row], residuals[row], transport.rates()
            weights = 1 / span, stage.decays[number] + _LEAST_TURNOVER, _ROUNDING * size
            sinks = np.atleast_1d(self._corrections.sinks[row])
            peaks = _weigh(*fields, sinks, capacities, weights, errors, turnover)
            for (kinetics, nodes), group in zip(stage.groups, rates, strict=True):
                if number in kinetics.numbers[: len(group)]:
                    rate = np.abs(group[kinetics.numbers.index(number)])
                    turnover[nodes] += rate if space.capacities is None else rate * capacities[nodes]
            # Held surfaces count by their net gain, since that is what the ledger shows.
            passing, unavoidable = exchanges.passing(values[row]), _ROUNDING / BALANCE_TOLERANCE * size
            by_entry = {"": [unavoidable * exchanges.conductances]}
            for entry, place in exchanges.entries:
                by_entry.setdefault(entry, []).append(passing[place])
            for held, gains in zip(transport.held, at_held[row], strict=True):
                by_entry.setdefault(held.entry, []).append(-gains)
                by_entry[""].append(unavoidable * transport.rates()[held.nodes])
            entries = [np.concatenate(by_entry.get(each, [np.zeros(0)])) for each in ("", *ENTRIES)]
            jump, fastest = stage.world.max(peaks)
            if not math.isfinite(fastest):
                self.worst = row
                return math.inf, math.inf, False
            total, balance, inside = space.sums([errors, residuals[row], turnover])
            gross = inside + math.fsum(np.abs(sums_of(stage.world, entries))) + _SMALLEST
            shares = jump / size / NODE_TOLERANCE, total / gross / TOTAL_TOLERANCE
            excess = max(max(shares) / self.strictness, abs(balance) / gross / BALANCE_TOLERANCE)
            found.append((excess, total / size, fastest <= _SETTLED * size))
            self.sizes[row] = max(size, jump)  # a field that is 0 so far will be at least this large
        excesses, totals, settled = zip(*found, strict=True)
        self.worst = int(np.argmax(excesses))
        return max(excesses), sum(totals), all(settled)

    def _project(self, values: np.ndarray) -> bool:
        """Try 0 in place of values just below it. The residuals that follow say whether that will do."""
        lowest = self._ramps.shortfalls(values)
        chosen = (lowest > 0) & (lowest <= _SLIGHT * self.sizes)
        for row in np.flatnonzero(chosen):
            np.maximum(values[row], 0, out=values[row])
        return bool(chosen.any())


@kernel
def _weigh(
    values: np.ndarray,
    base: np.ndarray,
    residuals: np.ndarray,
    rates: np.ndarray,
    sinks: np.ndarray,
    capacities: np.ndarray,
    weights: tuple[float, float, float],
    errors: np.ndarray,
    turnover: np.ndarray,
) -> tuple[float, float]:
    """Set each node's residual beyond rounding, and its turnover. Sinks and capacities may be one for all.

    Returns the largest change that would balance a node alone, and the fastest drift of a concentration.
    """
    inertia, least, rounding = weights
    jump = fastest = 0.0
    for i in range(len(values)):
        capacity = capacities[i if len(capacities) > 1 else 0]
        sink = max(abs(sinks[i if len(sinks) > 1 else 0]), inertia)
        diagonal = rates[i] + capacity * sink
        error = abs(residuals[i]) - rounding * diagonal
        errors[i] = max(error, 0.0)
        rate = least + _ROUNDING / BALANCE_TOLERANCE * sink
        turnover[i] = capacity * (inertia * abs(values[i] - base[i]) + rate * abs(values[i]))
        if error > jump * diagonal:
            jump = error / diagonal
        if not error <= fastest * capacity:
            fastest = error / capacity if error < math.inf else math.inf
    return jump, fastest
