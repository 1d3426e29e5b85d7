"""An MCS in implicit steps, as many as its error calls for.

A field that is steady by the end of the MCS takes one backward step. Otherwise the steps are doubled until
two tries agree. The error is judged at the end alone, so what dies away within the MCS costs no steps.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distcpm.chemistry.backward import BackwardSteps, Solution, TooCostly
from distcpm.chemistry.growth import growth_rates
from distcpm.chemistry.ramps import Ramps
from distcpm.chemistry.stage import Stage
from distcpm.elementary import square

# Errors and changes are over the chemical's size, or over a node's own value where it grows.
_TOLERANCE = 1e-3
_STEADY = 1e-5  # a change that needs no better method
_FAINT = 1e-4  # below this, the solver's error is a large part of a value
_OVERSHOOT = 1e-6  # beyond the bounds that the exact solution keeps
_DYING = 0.15  # a change dies away if the next one would be this part of it, or less
_GAMMA = 1 - 1 / math.sqrt(2)  # of Alexander's method, which is of second order and damps stiff modes
_STEPS_PER_GROWTH = 4  # in the time that the mean growth takes to multiply a field by e
_FRONT_WIDTHS = 20  # in a lattice this many times sqrt(D / growth), a front could outrun the solver's error
_OUTPACED = 10  # times a front's own sub-steps, for another chemical's to keep the MCS implicit
_DAMPED = 7.0  # e ** -this is below the tolerance
_MOST_STEPS, _MOST_FAILURES = 1 << 13, 5


class NotConverged(Exception):
    """The argument is the number of the chemical that was furthest from converging."""


@dataclass
class _Try:
    solution: Solution
    entries: list[Counter[str]]  # of the ledger, by chemical
    cost: int  # in iterations

    @property
    def values(self) -> np.ndarray:
        return self.solution.values


def advance_implicitly(stage: Stage) -> bool:
    """Return False if explicit sub-steps are the better way, or raise NotConverged. Collective.

    In both cases nothing has changed.
    """
    transports = stage.transports.values()
    budget = min(max(each.substeps for each in transports) / each.iteration_cost for each in transports)
    ramps = Ramps(stage)
    steps, values = BackwardSteps(stage, ramps, budget), np.stack([stage.space.values[n] for n in stage.rows])
    stage.require_finite(ramps.rates(values))
    left, parts = 1.0, []
    try:
        while left:
            period = _Period(stage, ramps, steps, values, left)
            parts.append((found := period.cover()).entries)
            values, left = found.values, left - period.time
    except TooCostly:
        return False
    for number, row in stage.rows.items():
        stage.space.values[number][:] = values[row]
        for entries in parts:
            for entry, units in entries[row].items():
                stage.ledgers[number].units[entry] += units
    return True


class _Period:
    """What is left of the MCS, or as much of it as the reactions take to grow by e. Collective."""

    def __init__(
        self, stage: Stage, ramps: Ramps, steps: BackwardSteps, start: np.ndarray, left: float
    ) -> None:
        self._stage, self._ramps, self._steps, self._start = stage, ramps, steps, start
        self._growing: list[tuple[int, np.ndarray]] = []  # rows, and their nodes
        self.time, self._growth, self._fronts = left, 0.0, list[int]()  # the rows that have one
        if stage.groups:
            self._find_growth()

    def _find_growth(self) -> None:
        stage, start, space = self._stage, self._start, self._stage.space
        sizes = stage.world.max([space.largest(row) for row in start])
        fastest, at_fronts = [], np.zeros(len(start))
        for (kinetics, nodes), slopes in zip(
            stage.groups, self._ramps.slopes(start, self._ramps.rates(start)), strict=True
        ):
            for number, rates in zip(kinetics.numbers, growth_rates(slopes), strict=False):
                row = stage.rows[number]
                chosen = np.flatnonzero(rates > stage.decays[number])
                if sizes[row] and len(chosen):
                    rates, growing = rates[chosen] - stage.decays[number], nodes[chosen]
                    self._growing.append((row, growing))
                    fastest.append((growing, rates))
                    faint = rates[np.abs(start[row, growing]) < _FAINT * sizes[row]].max(initial=0)
                    fits = faint * square(stage.length / _FRONT_WIDTHS) > stage.diffusivities[number]
                    at_fronts[row] = max(at_fronts[row], faint * (fits and self._ramps.is_signless[number]))
        grows, *found = stage.world.max([len(fastest), *at_fronts])
        self._fronts = np.flatnonzero(found).tolist()
        if grows:
            by_node = np.zeros(start.shape[1])
            for nodes, rates in fastest:
                by_node[nodes] = np.maximum(by_node[nodes], rates)
            self._growth = max(space.sums([by_node])[0] / space.count, *found)

    def cover(self) -> _Try:
        """Return the try that is accurate enough, and set `time` to its length."""
        # A front's faint edge sets its speed. Sub-steps keep that exact, and coarse grids would smudge it.
        substeps = [each.substeps for each in self._stage.transports.values()]
        if any(_OUTPACED * substeps[row] > max(substeps) for row in self._fronts):
            raise TooCostly
        self._steps.keep_local(self._fronts)
        if self._growth * self.time * _STEPS_PER_GROWTH <= 0.5:
            return self._cover_calmly()
        if settled := self._try(1, False, most=0):
            return settled
        self.time = min(self.time, 1 / self._growth)
        return self._refine(None, math.ceil(self._growth * self.time * _STEPS_PER_GROWTH))

    def _cover_calmly(self) -> _Try:
        steps, first = self._steps, self._try(1, False)
        if first and not self._keeps_bounds(first):  # a backward step does, but for the solver's error
            steps.strictness = 0.01
            first = self._try(1, False, guess=first.values)
        if not first:
            return self._refine(None, 2)
        change = first.values - self._start
        size = self._size_of(change, first)
        if size <= _STEADY and self._keeps_bounds(first):
            return first
        following = steps.relax(first.solution, change, self.time)
        error = self._size_of(following, first)
        if error > _DYING * size:
            return self._refine(first, 1)
        if turns := self._steps_round_a_loop(first, following):
            return self._refine(None, turns)
        if error <= _TOLERANCE and self._keeps_bounds(first):
            return first
        # Backward steps never overshoot, and while a change dies away they gain on it faster than any others.
        last, count, error = first, 2, size
        while True:
            steps.afford(count * first.cost)
            if not (found := self._try(count, False)):
                return self._refine(None, 2 * count)
            before, error = error, self._size_of(found.values - last.values, found)
            if error <= _TOLERANCE and self._keeps_bounds(found):
                return found
            if error > before / 4 or error <= _TOLERANCE:
                return self._refine(None, count)
            last, count = found, 2 * count

    def _refine(self, last: _Try | None, count: int) -> _Try:
        """Double the steps of second order, from this count on, until a try agrees with the one before."""
        steps, failures = self._steps, 0
        planned = 2.0 * last.cost if last else 0.0
        while count <= _MOST_STEPS and failures <= _MOST_FAILURES:
            steps.afford(planned if last else 6 * count)
            found, factor = self._try(count, True, last.values if last and count == 1 else None), 2
            if not found:
                failures, factor = failures + 1, 4
            elif last:
                error = self._size_of(found.values - last.values, found)
                if error <= _TOLERANCE and self._keeps_bounds(found):
                    return found
                planned = 1.5 * found.cost * max(math.sqrt(error / _TOLERANCE), 1)
            else:
                planned = 1.5 * found.cost
            last, count = found, count * factor
        raise NotConverged(list(self._stage.rows)[steps.worst])

    def _try(
        self, count: int, second_order: bool, guess: np.ndarray | None = None, most: int | None = None
    ) -> _Try | None:
        """Take so many equal steps. A `guess` of the end is for a single one."""
        steps, span, used = self._steps, self.time / count, self._steps.used
        values, entries = self._start, [Counter[str]() for _ in self._start]
        for left in reversed(range(count)):
            base, trial, weight = values, values if guess is None else guess, span
            if second_order:
                weight = _GAMMA * span
                if not (middle := steps.solve(values, values + _GAMMA * (trial - values), weight, False)):
                    return None
                steps.book(middle, span - weight, entries)
                base = values + (1 / _GAMMA - 1) * (middle.values - values)
                trial = middle.values if guess is None else guess
            if not (end := steps.solve(base, trial.copy(), weight, left == 0, most)):
                return None
            steps.book(end, weight, entries)
            values = end.values
        assert end
        return _Try(end, entries, steps.used - used)

    def _size_of(self, change: np.ndarray, found: _Try) -> float:
        sizes, space = self._steps.sizes, self._stage.space
        shares = [space.largest(row) / size for row, size in zip(change, sizes, strict=True)]
        for row, nodes in self._growing:
            own = np.maximum(np.abs(found.values[row, nodes]), np.abs(self._start[row, nodes]))
            floor = sizes[row] * (10 * _FAINT if self._ramps.is_signless[list(self._stage.rows)[row]] else 1)
            shares.append((np.abs(change[row, nodes]) / np.maximum(own, floor)).max())
        return float(self._stage.world.max(max(shares))[0])

    def _steps_round_a_loop(self, first: _Try, following: np.ndarray) -> int:
        """Return the steps that follow a flow which goes round many times, or 0 if it mixes the field anyway.

        Long steps damp such a wave, and tries would agree on a field that is far too even.
        """
        stage, space = self._stage, self._stage.space
        for row, transport in enumerate(stage.transports.values()):
            wave = following[row] / self._steps.sizes[row]
            if not transport.has_flow or not (strength := stage.world.max(space.largest(wave))[0]):
                continue
            losses = transport.losses(wave, stage.decays[list(stage.rows)[row]])
            losses -= transport.sharpening(wave) if transport.is_sharpened else 0
            transport.keep_free(wave)
            damping, norm = space.products([losses[None], wave[None]], wave[None])
            if damping * self.time < _DAMPED * norm:
                after = self._steps.relax(first.solution, following, self.time)[row]
                turns = (
                    strength * self._steps.sizes[row] / (stage.world.max(space.largest(after))[0] or math.inf)
                )
                if turns > 1 / _DYING and strength * turns > _TOLERANCE:
                    return min(math.ceil(turns), _MOST_STEPS // 2)
        return 0

    def _keeps_bounds(self, found: _Try) -> bool:
        if self._ramps.shortfalls(found.values).any():
            return False
        if self._stage.groups:
            return True
        (lowest, highest), slack = self._bounds, _OVERSHOOT * self._steps.sizes[0]
        low, high = self._stage.range_of(found.values[0])
        return bool(low >= lowest - slack and high <= highest + slack)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        """The range of a lone chemical that does not react: of its values, and of all that it is drawn to."""
        stage = self._stage
        ((number, transport),) = stage.transports.items()
        low, high = stage.range_of(self._start[0])
        levels = np.append(transport.exchanges.levels, [0.0] * bool(stage.decays[number]))
        below, above = stage.world.max([-levels.min(initial=np.inf), levels.max(initial=-np.inf)])
        return min(low, -below), max(high, above)
